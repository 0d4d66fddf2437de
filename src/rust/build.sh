#!/bin/sh
# Builds the static library into the current folder, for Makevars on every system.
#
#   sh rust/build.sh [TARGET]
#
# Nothing is written outside the package's sources, and a release builds offline from the crates that
# it carries. Only in a checkout does CARGO_TARGET_DIR keep compiled crates between installs.
set -e

PATH="${PATH}:${HOME}/.cargo/bin"
triple=$1
scratch="$(pwd)/rust/.build"
trap 'rm -rf "${scratch}"' EXIT
rm -rf "${scratch}"
mkdir -p "${scratch}/home"

# CRAN allows two jobs.
set -- build --release --locked --jobs 2 --manifest-path rust/Cargo.toml
if [ -f rust/vendor.tar.xz ]; then
  xz --decompress --stdout rust/vendor.tar.xz | (cd "${scratch}" && tar -xf -)
  printf '%s\n' '[source.crates-io]' 'replace-with = "vendored"' \
    '[source.vendored]' 'directory = "vendor"' >"${scratch}/home/config.toml"
  set -- "$@" --offline
  CARGO_TARGET_DIR=
elif [ -z "${CARGO_TARGET_DIR}" ]; then
  # The user's settings may name a mirror or a proxy.
  for settings in "${CARGO_HOME:-${HOME}/.cargo}"/config "${CARGO_HOME:-${HOME}/.cargo}"/config.toml; do
    if [ -f "${settings}" ]; then cp "${settings}" "${scratch}/home"; fi
  done
fi
if [ -z "${CARGO_TARGET_DIR}" ]; then
  export CARGO_HOME="${scratch}/home" CARGO_TARGET_DIR="${scratch}/target"
fi

if [ -n "${triple}" ]; then
  set -- "$@" --target "${triple}"
  # Rust's GNU target links its build scripts to libgcc_eh, which Rtools has folded into libgcc.
  mkdir "${scratch}/gcc"
  : >"${scratch}/gcc/libgcc_eh.a"
  export LIBRARY_PATH="${scratch}/gcc"
fi
cargo "$@"
cp "${CARGO_TARGET_DIR}/${triple}/release/libtruemobility.a" .
