#include "readers/hdf5/movies.hpp"

#include "readers/file_names.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr int kDeepestGroup = 4;
constexpr Index kMostObjects = 4096;

const MovieConvention& convention_of(const Hdf5Input& root) {
  for (const MovieConvention* convention : {&kNwbMovies, &kMescMovies}) {
    if (convention->fits(root)) return *convention;
  }
  return kPlainMovies;
}

void walk(const Hdf5Input& group, const std::string& path, int depth, Index& left,
          const std::function<bool(const std::string&, const Hdf5Input&)>& visit) {
  for (const std::string& name : group.child_names()) {
    if (--left < 0) return;
    if (group.is_link(name)) continue;
    std::optional<Hdf5Input> child;
    try {
      child = group.child(name);
    } catch (const FileError&) {
      throw;
    } catch (const Error&) {
      continue;  // it lies in another file, and need not spoil the rest of this one
    }
    if (child && visit(path + '/' + name, *child) && depth < kDeepestGroup)
      walk(*child, path + '/' + name, depth + 1, left, visit);
  }
}

Acquisition open_movie(Runtime& runtime, const Source& source, const Settings& settings) {
  const Hdf5Input root = Hdf5Input::open(runtime, source.parts.front().file);
  const MovieConvention& convention = convention_of(root);
  const MovieConvention::Found found = convention.find(root);
  if (std::ranges::count(found.movies, source.item) == 0)
    fail("it holds no movie that can be read");
  Acquisition acquisition = convention.open(root, source.item, settings);
  acquisition.origin.files = {to_utf8(source.parts.front().name())};
  std::ranges::copy(found.left_out, std::back_inserter(acquisition.mosaic.metadata.warnings));
  return acquisition;
}

Finding examine(Runtime& runtime, const fs::path& path) {
  const std::string name = path.filename();
  Source source{&kHdf5Reader, std::string(stem_of(name)), {{path}}};
  source.is_newcomer = true;
  MovieConvention::Found found;
  try {
    found = *runtime.cache().get(InputFile::at(path).key().with("movies"), Keep::long_term, 0, [&] {
      const Hdf5Input root = Hdf5Input::open(runtime, path);
      return convention_of(root).find(root);
    });
  } catch (const Error&) {
    return {{source}};  // opening it says what is wrong
  }
  Finding finding;
  if (std::ssize(found.movies) > limits::kMoviesInFile)
    found = {{}, {fmt::format("it has more than the limit of {} movies", limits::kMoviesInFile)}};
  for (const std::string& movie : found.movies) {
    Source& own = finding.recordings.emplace_back(source);
    own.item = movie;
    if (found.movies.size() == 1) continue;
    constexpr std::string_view kUsualPlace = "/acquisition";
    own.stem += movie.starts_with(kUsualPlace) ? movie.substr(kUsualPlace.size()) : movie;
    std::ranges::replace(own.stem, '/', '_');
  }
  if (found.movies.empty())
    finding.unused.push_back({path, found.left_out.empty()
                                        ? "it holds no movie"
                                        : fmt::format("{}", fmt::join(found.left_out, "; "))});
  return finding;
}

void claim_movies(Claims& claims) {
  const ListingPtr& listing = claims.listing();
  for (const Index entry : claims.free_files(is_hdf5_movie_name)) {
    claims.take_if_file(entry);
    claims.defer({std::string(stem_of(listing->name(entry)))}, [listing, entry] {
      return listing->is_file(entry) ? examine(listing->runtime(), listing->path(entry))
                                     : Finding{};
    });
  }
}

}  // namespace

void walk_objects(const Hdf5Input& root,
                  const std::function<bool(const std::string&, const Hdf5Input&)>& visit) {
  Index left = kMostObjects;
  walk(root, "", 1, left, visit);
}

constexpr Reader kHdf5Reader{{"hdf5", 1}, claim_movies, open_movie};

}  // namespace siffmount
