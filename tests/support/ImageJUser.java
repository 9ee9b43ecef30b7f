import ij.IJ;
import ij.ImagePlus;
import ij.gui.PolygonRoi;
import ij.gui.Roi;
import ij.io.FileSaver;
import ij.io.RoiDecoder;
import ij.io.RoiEncoder;
import java.util.ArrayList;

/** What a user does in ImageJ: rescale FROM TO, or spline MOVIE ROI, which prints its mean. */
public class ImageJUser {
  public static void main(String[] arguments) throws Exception {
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
