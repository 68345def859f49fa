# What the rigs' scripts share. They source it, and call `build` and then `run_isolated`.

radio_tests=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
rig_name=$(basename "$0")
# Not under CARGO_TARGET_DIR, so that every build of the program finds the same drivers.
rig_builds=$(readlink -m "$radio_tests/../../target/radio-rigs")

fail() {
    echo "$rig_name: $*" >&2
    exit 1
}

[ $# -gt 0 ] || { echo "usage: $rig_name COMMAND [ARGUMENT...]" >&2; exit 2; }

# build FOLDER LIBRARY [FLAG...]: compiles FOLDER's source once per version, and sets $library.
build() {
    local version
    version=$(cat "$radio_tests"/{rig,"$1"}/*.[ch]pp | sha256sum | cut -c1-16)
    library=$rig_builds/$1-$version/$2
    [ ! -e "$library" ] || return 0
    mkdir -p "$(dirname "$library")"
    (
        flock 9
        [ -e "$library" ] || {
            "${CXX:-c++}" -std=c++17 -O2 -ftree-vectorize -fvect-cost-model=dynamic -Wall -shared -fPIC \
                -pthread -Wl,-z,nodelete -o "$library.new" "$radio_tests/$1"/*.cpp "${@:3}" &&
                mv "$library.new" "$library"
        }
    ) 9>"$library.lock" || fail "cannot build the stand-in; run $radio_tests/prepare"
}

# use_modules PATH...: makes these SoapySDR's only modules. A root with none hides the system's.
use_modules() {
    local IFS=:
    export SOAPY_SDR_ROOT=$rig_builds/no-modules SOAPY_SDR_PLUGIN_PATH="$*"
}

# find_driver FILE: sets $driver to that SoapySDR module, as `prepare` unpacked it or else the system's.
find_driver() {
    for driver in {"$rig_builds/drivers",}"$(pkg-config --variable=libdir SoapySDR)"/SoapySDR/modules*/"$1"; do
        [ ! -e "$driver" ] || return 0
    done
    fail "the driver $1 is missing; run $radio_tests/prepare"
}

# run_isolated COMMAND...: becomes the command, in a new network namespace that has only loopback.
run_isolated() {
    local unshare=(unshare --net)
    "${unshare[@]}" true 2>/dev/null || unshare+=(--map-root-user)
    "${unshare[@]}" true || fail "cannot make a network namespace, so nothing is run; try as root"
    exec "${unshare[@]}" sh -ec 'PATH=$PATH:/usr/sbin ip link set lo up; exec "$@"' "$rig_name" "$@"
}
