#!/bin/sh
# Starts siffmount with the loader and the libraries that came with it. No variable is set, so the
# system's own programs, such as fusermount3, keep the system's libraries.
program=$(readlink -f "$0")
lib=${program%/*/*}/lib
exec "$lib/siffmount" --argv0 siffmount --library-path "\$ORIGIN${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}" \
  "$lib/program" "$@"
