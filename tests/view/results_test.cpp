// Pins what each kind of stored result is for the demo to its version.
//
// If a digest here changes, stores in the field hold values that the code no longer computes. Raise
// that kind's version, and put the line that this test prints in the table. Kinds that are computed
// from it change too; their keys follow by themselves, so only their digests need replacing.
#include <gtest/gtest.h>

#include <map>

#include "analysis/flim/fit.hpp"
#include "runtime/store.hpp"
#include "siffmount/view.hpp"
#include "stack/frames.hpp"
#include "support/scratch.hpp"

namespace siffmount {
namespace {

/// A weighted sum of the elements, which the last digits of another processor's sines do not upset.
template <class T>
double digest_as(std::span<const std::byte> bytes) {
  double sum = 0;
  for (std::size_t i = 0; i < bytes.size() / sizeof(T); ++i) {
    T value{};
    std::memcpy(&value, &bytes[i * sizeof(T)], sizeof value);
    const auto number = static_cast<double>(value);
    if (std::isfinite(number))
      sum += (std::abs(number) + number / 2) * static_cast<double>(1 + i * i % 7);
  }
  return sum;
}

/// The stored index begins with digests of the file, which differ from run to run.
double digest_of_index(std::span<const std::byte> bytes) {
  return digest_as<Index>(bytes.last(256 * sizeof(Index)));
}

double digest_of_fit(std::span<const std::byte> bytes) {
  return digest_as<double>(bytes.subspan(offsetof(DecayFit, model)));
}

struct Pin {
  int version;
  double (*digest_of)(std::span<const std::byte>);
  double digest;
};

const std::map<std::string_view, Pin> kPins{
    {"arrivals", {1, digest_as<std::uint64_t>, 7792351.5}},
    {"baselines", {2, digest_as<double>, 114268.44}},
    {"behavior", {2, digest_as<double>, 334453.49}},
    {"block reference", {2, digest_as<float>, 6.0615417e+08}},
    {"cells", {2, digest_as<std::int32_t>, 5.9137164e+08}},
    {"clock drift", {1, digest_as<double>, 0.014851481}},
    {"decay", {1, digest_as<std::uint32_t>, 6012471}},
    {"events", {1, digest_as<std::uint8_t>, 33289.5}},
    {"fit", {2, digest_of_fit, 33.151587}},
    {"histograms", {1, digest_as<std::uint64_t>, 565975.5}},
    {"imaris times", {1, digest_as<std::uint32_t>, 1.4481287e+12}},
    {"intensities", {2, digest_as<double>, 14267931}},
    {"line phase", {1, digest_as<double>, 2.9953144}},
    {"bending", {1, digest_as<double>, 376318.74}},
    {"correlation", {1, digest_as<float>, 10339.777}},
    {"depth", {1, digest_as<double>, 43.282475}},
    {"deviation", {1, digest_as<float>, 1413614.7}},
    {"match with another recording", {1, digest_as<double>, 15.98877}},
    {"mean picture", {1, digest_as<float>, 13254262}},
    {"place in a z-stack", {1, digest_as<double>, 26.404347}},
    {"plane traits", {1, digest_as<float>, 24214.079}},
    {"bad times", {1, digest_as<std::uint8_t>, 24}},
    {"dark evidence", {1, digest_as<double>, 1679.8942}},
    {"share of negatives", {1, digest_as<double>, 0.21892834}},
    {"patch photon sums", {1, digest_as<double>, 2.593927e+10}},
    {"max", {1, digest_as<std::uint16_t>, 451914}},
    {"mean", {1, digest_as<float>, 45007785}},
    {"page index", {2, digest_of_index, 2.9735938e+10}},
    {"photon sums", {2, digest_as<double>, 1.5959948e+10}},
    {"plane lag", {2, digest_as<double>, 5.1453655}},
    {"reference", {2, digest_as<float>, 6.6000047e+12}},
    {"region photon sums", {2, digest_as<double>, 1.2012417e+09}},
    {"sampled arrivals", {1, digest_as<std::uint64_t>, 7792351.5}},
    {"shift", {2, digest_as<float>, 10800.938}},
    {"survey", {2, digest_as<std::uint8_t>, 97402370}},
};

/// The demo, with all that it needs to give each kind a value of interest.
void write_inputs(const Scratch& data) {
  write_demo(data.path());
  std::string log =
      "timestamp,integrated_heading_lab,animal_movement_speed,integrated_position_lab_0,integrated_"
      "position_lab_1\n";
  for (Index row = 0; row < 1300; ++row)
    log += fmt::format("{},{},{},{},1\n", 1'750'000'000'000'000'000 + row * 10'000'000, row % 6,
                       row % 5, row);
  data.write("fly_00001.csv", log);
  std::string box(64, '\0');
  box.replace(0, 16, std::string("Iout\0\0\1\0\0\12\0\24\0\50\0\74", 16));
  data.write("box.roi", box);

  // Odd rows moved by two pixels, a trigger, and a laser clock that runs fast.
  std::ifstream in(data.path() / "mouse_00001.tif", std::ios::binary);
  std::string bytes(std::istreambuf_iterator<char>(in), {});
  constexpr std::string_view kLast = "6 40.000]\n";
  for (std::size_t at = 0; (at = bytes.find(kLast, at)) != std::string::npos;) {
    at += kLast.size();
    for (std::size_t row = 1; row < 128; row += 2)
      std::rotate(&bytes[at + 256 * row], &bytes[at + 256 * row + 4], &bytes[at + 256 * row + 256]);
  }
  bytes.replace(bytes.find("frameNumberAcquisition = 5\n"), 26, "auxTrigger0 = [0.135 0.14]");
  data.write("mouse_00001.tif", bytes);
  in = std::ifstream(data.path() / "fly_00001.siff", std::ios::binary);
  bytes.assign(std::istreambuf_iterator<char>(in), {});
  for (std::size_t at = 0; (at = bytes.find("\nepoch = ", at + 1)) != std::string::npos;) {
    const Index stamp = std::stoll(bytes.substr(at + 9, 19));
    bytes.replace(at + 9, 19, std::to_string(stamp + (stamp - 1'750'000'000'000'000'000) / 100));
  }
  data.write("fly_00001.siff", bytes);
}

void read_all(Runtime& runtime, const Scratch& data, const Overrides& overrides,
              std::initializer_list<const char*> paths) {
  const View view(
      runtime,
      {.data = data.path(), .overrides = overrides, .device = Device::cpu, .is_export = true});
  for (const char* path : paths) {
    const VirtualFilePtr file = view.find(path).value().file;
    std::vector<std::byte> bytes(file->size());
    file->read(0, bytes);
  }
}

/// Parts of the demo, as recordings that others can be compared with.
void write_guided(Runtime& runtime, const Scratch& data) {
  const View view(runtime, {.data = data.path(), .device = Device::cpu});
  for (const auto& [name, part] : {std::pair{"strip", "time=1-20,planes=1,y=41-80"},
                                   {"later", "time=21-40,planes=1,y=45-84"},
                                   {"volume", "time=1-10,planes=2"},
                                   {"plane", "time=11-20,planes=2"}}) {
    const VirtualFilePtr file =
        view.find(fmt::format("mouse_00001/select/{}/raw/mouse_00001.tif", part)).value().file;
    std::string bytes(file->size(), '\0');
    file->read(0, std::as_writable_bytes(std::span(bytes)));
    data.write(fmt::format("{}.tif", name), bytes);
  }
}

TEST(StoredResults, NoneChangesWithoutItsVersion) {
  const Scratch data;
  write_inputs(data);
  Runtime runtime;
  std::mutex mutex;
  std::map<std::string_view, std::map<std::string, double>> digests;
  runtime.store().observe([&](const ResultKey& key, std::span<const std::byte> value) {
    const std::lock_guard lock(mutex);
    const auto pin = kPins.find(key.kind().name());
    if (pin != kPins.end()) digests[pin->first][key.key().hex()] = pin->second.digest_of(value);
  });
  read_all(
      runtime, data, {},
      {"fly_00001/frames.csv", "fly_00001/behavior.csv", "fly_00001/raw/mean.tif",
       "fly_00001/raw/max.tif", "fly_00001/raw/fly_00001.ims", "fly_00001/flim/fit.json",
       "fly_00001/flim/histogram.csv", "fly_00001/flim/phasor_g.tif",
       "fly_00001/flim/decay/plane01.tif", "fly_00001/rois/dff.csv", "fly_00001/rois/phasor.csv",
       "fly_00001/rois/histogram.csv", "fly_00001/cells/cells.csv", "mouse_00001/events/events.csv",
       "fly_00001/report.html", "mouse_00001/report.html"});
  read_all(runtime, data,
           {{"registration.mode", "nonrigid"}, {"registration.align_planes", "true"}},
           {"mouse_00001/registered/shifts.csv"});

  write_guided(runtime, data);
  data.write("siffmount.json", R"({"registration": {"line_phase": "off"}})");
  fs::create_directory(data.path() / "z");
  fs::rename(data.path() / "volume.tif", data.path() / "z/volume.tif");
  data.write("z/siffmount.json", R"({"layout": {"planes": 5}})");
  read_all(runtime, data, {{"registration.reference", "strip"}, {"registration.ignore", "3"}},
           {"later/registered/shifts.csv", "later/registered/std.tif", "later/rois/dff.csv",
            "later/registered/quality.json", "later/registered/correlation.tif"});
  read_all(runtime, data, {{"registration.zstack", "z/volume"}, {"dz", "2"}},
           {"plane/registered/shifts.csv"});

  for (const ResultKind* kind : ResultKind::all()) {
    ASSERT_TRUE(kPins.contains(kind->name())) << kind->name() << " has no pin";
    double digest = 0;
    for (const auto& [key, part] : digests[kind->name()]) digest += part;
    const Pin& pin = kPins.at(kind->name());
    EXPECT_NE(digest, 0) << kind->name() << " was not computed, or is trivial";
    EXPECT_TRUE(kind->version() == pin.version && std::abs(digest - pin.digest) <= 2e-5 * digest)
        << fmt::format("now: {} version {} digest {:.8g}", kind->name(), kind->version(), digest);
  }
}

}  // namespace
}  // namespace siffmount
