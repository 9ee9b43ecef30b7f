import static java.util.stream.Collectors.joining;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.gui.PolygonRoi;
import ij.gui.Roi;
import ij.io.FileSaver;
import ij.io.RoiDecoder;
import ij.io.RoiEncoder;
import ij.plugin.FileInfoVirtualStack;
import ij.process.ImageStatistics;
import ij.process.LUT;
import java.awt.Point;
import java.io.FileInputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;

/**
 * What a user does in ImageJ: rescale FROM TO; spline MOVIE ROI, which prints its mean; or pixels
 * ZIP, which prints each ROI's plane and then the y and x of its pixels; look TIFF, which
 * prints how its channels are shown; or last TIFF, which opens a virtual stack and sums its last page.
 */
public class ImageJUser {
  static void printPixels(String path) throws Exception {
    ArrayList<ArrayList<Integer>> all = new ArrayList<>();
    ZipInputStream archive = new ZipInputStream(new FileInputStream(path));
    for (ZipEntry entry; (entry = archive.getNextEntry()) != null; ) {
      Roi roi = new RoiDecoder(archive.readAllBytes(), entry.getName()).getRoi();
      ArrayList<Integer> own = new ArrayList<>(List.of(roi.getZPosition()));
      for (Point pixel : roi.getContainedPoints()) own.addAll(List.of(pixel.y, pixel.x));
      all.add(own);
    }
    System.out.println(all);
    System.exit(0);
  }

  static void printLook(String path) {
    CompositeImage image = (CompositeImage) IJ.openImage(path);
    List<String> colors = new ArrayList<>(), labels = new ArrayList<>(), ranges = new ArrayList<>();
    for (int c = 1; c <= image.getNChannels(); c++) {
      LUT lut = image.getChannelLut(c);
      colors.add(String.format("\"%06x\"", lut.getRGB(255) & 0xffffff));
      labels.add(quoted(image.getStack().getSliceLabel(c)));
      ranges.add(List.of(lut.min, lut.max).stream().map(image.getCalibration()::getCValue).toList().toString());
    }
    System.out.printf(
        "{\"colors\": %s, \"labels\": %s, \"ranges\": %s, \"info\": %s}%n",
        colors, labels, ranges, quoted(image.getInfoProperty()));
    System.exit(0);
  }

  static String quoted(String text) {
    return text.chars().mapToObj(c -> String.format("\\u%04x", c)).collect(joining("", "\"", "\""));
  }

  static void printLast(String path) {
    ImagePlus image = FileInfoVirtualStack.openVirtual(path);
    image.setSlice(image.getStackSize());
    ImageStatistics last = image.getStatistics();
    long sum = Math.round(last.mean * last.pixelCount);
    System.out.println(List.of(image.getNFrames(), image.getNSlices(), sum));
    System.exit(0);
  }

  public static void main(String[] arguments) throws Exception {
    if (arguments[0].equals("pixels")) printPixels(arguments[1]);
    if (arguments[0].equals("look")) printLook(arguments[1]);
    if (arguments[0].equals("last")) printLast(arguments[1]);
    ImagePlus image = IJ.openImage(arguments[1]);
    ArrayList<Double> printed = new ArrayList<>();
    if (arguments[0].equals("rescale")) {
      image.getCalibration().setUnit("um");
      image.getCalibration().pixelWidth = image.getCalibration().pixelHeight = 0.5;
      new FileSaver(image).saveAsTiff(arguments[2]);
    } else {
      PolygonRoi drawn =
          new PolygonRoi(new int[] {12, 40, 52, 30, 9}, new int[] {10, 7, 35, 50, 33}, 5, Roi.POLYGON);
      drawn.fitSpline();
      RoiEncoder.save(drawn, arguments[2]);
      image.setRoi(RoiDecoder.open(arguments[2]));
      printed.add(image.getStatistics().mean);
    }
    System.out.println(printed);
    System.exit(0);
  }
}
