find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(HDF5 REQUIRED COMPONENTS C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.10)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(EXPAT REQUIRED IMPORTED_TARGET expat)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET
  cminpack libisal libpng libtiff-4>=4.2 libxxhash libzip sqlite3)

pkg_check_modules(MATIO IMPORTED_TARGET matio)
if(NOT MATIO_FOUND)
  message(WARNING "matio was not found, so this build will not read Scanbox recordings")
endif()
