// Prints the sum of a recording's first frame.
#include <iostream>
#include <siffmount/lines.hpp>
#include <siffmount/recording.hpp>

int main(int argc, char** argv) try {
  if (argc != 2) throw siffmount::Error("usage: frame_sum RECORDING");
  siffmount::Runtime runtime;
  const auto recording = siffmount::Recording::open(runtime, argv[1]);
  const siffmount::Shape& shape = recording.raw->shape();
  const siffmount::Volume<float, 3> frame({1, shape.y, shape.x});
  recording.raw->read({.t = 0, .c = 0, .z = 0}, frame);

  double sum = 0;
  for (const auto line : siffmount::Lines(frame)) line.for_each([&](float pixel) { sum += pixel; });
  std::cout << std::fixed << sum << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
