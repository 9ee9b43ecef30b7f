import ij.IJ;
import ij.ImagePlus;
import ij.gui.PolygonRoi;
import ij.gui.Roi;
import ij.io.FileSaver;
import ij.io.RoiDecoder;
import ij.io.RoiEncoder;
import java.awt.Point;
import java.io.FileInputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;

/**
 * What a user does in ImageJ: rescale FROM TO; spline MOVIE ROI, which prints its mean; or pixels
 * ZIP, which prints each ROI's plane and then the y and x of its pixels.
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

  public static void main(String[] arguments) throws Exception {
    if (arguments[0].equals("pixels")) printPixels(arguments[1]);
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
