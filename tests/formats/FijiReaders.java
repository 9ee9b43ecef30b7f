import ij.IJ;
import ij.ImagePlus;
import ij.measure.Calibration;
import ij.plugin.FileInfoVirtualStack;
import java.util.zip.CRC32;
import loci.formats.ImageReader;
import loci.formats.MetadataTools;
import loci.formats.meta.IMetadata;
import ome.units.quantity.Quantity;

/**
 * Prints what ImageJ or Bio-Formats makes of a 16-bit file: READER FILE [FIRST_TIMEPOINT]. With
 * "timed" as the reader, it prints the seconds that Bio-Formats takes for a plane.
 */
public class FijiReaders {
  public static void main(String[] arguments) throws Exception {
    if (arguments[0].equals("bioformats")) {
      bioformats(arguments[1], arguments.length > 2 ? Integer.parseInt(arguments[2]) : 0);
    } else if (arguments[0].equals("timed")) {
      timed(arguments[1]);
    } else {
      String path = arguments[1];
      imagej(arguments[0].equals("virtual") ? FileInfoVirtualStack.openVirtual(path) : IJ.openImage(path));
    }
    System.exit(0);
  }

  static void imagej(ImagePlus image) {
    CRC32 crc = new CRC32();
    Calibration scale = image.getCalibration();
    for (int page = 1; page <= image.getStackSize(); page++) {
      for (short stored : (short[]) image.getStack().getPixels(page)) {
        int value = (int) scale.getCValue(stored & 0xffff);
        crc.update(value);
        crc.update(value >> 8);
      }
    }
    print(image.getNFrames(), image.getNSlices(), image.getNChannels(), crc.getValue(),
        scale.pixelWidth, scale.pixelHeight, scale.pixelDepth, scale.frameInterval);
  }

  static void bioformats(String path, int first) throws Exception {
    loci.common.DebugTools.setRootLevel("ERROR");
    ImageReader reader = new ImageReader();
    IMetadata ome = MetadataTools.createOMEXMLMetadata();
    reader.setMetadataStore(ome);
    reader.setId(path);
    CRC32 crc = new CRC32();
    for (int t = first; t < reader.getSizeT(); t++) {
      for (int z = 0; z < reader.getSizeZ(); z++) {
        for (int c = 0; c < reader.getSizeC(); c++) crc.update(reader.openBytes(reader.getIndex(z, c, t)));
      }
    }
    print(reader.getSizeT(), reader.getSizeZ(), reader.getSizeC(), crc.getValue(),
        value(ome.getPixelsPhysicalSizeX(0)), value(ome.getPixelsPhysicalSizeY(0)),
        value(ome.getPixelsPhysicalSizeZ(0)), value(ome.getPixelsTimeIncrement(0)));
  }

  static void timed(String path) throws Exception {
    loci.common.DebugTools.setRootLevel("ERROR");
    ImageReader reader = new ImageReader();
    reader.setId(path);
    long start = System.nanoTime();
    for (int plane = 0; plane < reader.getImageCount(); plane++) reader.openBytes(plane);
    System.out.println((System.nanoTime() - start) * 1e-9 / reader.getImageCount());
  }

  static Object value(Quantity quantity) {
    return quantity == null ? 0 : quantity.value();
  }

  static void print(Object... values) {
    System.out.println(java.util.Arrays.toString(values));
  }
}
