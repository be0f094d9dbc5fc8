# The set-up that scripts/start, scripts/test and .ci/run share. They source this file, which only defines functions.
#
#   PYTHON           the interpreter that makes .venv (default: the first Python 3.11 or newer on the PATH)
#   FOJ_TORCH        "cpu" or "default" (default: "cpu" on Linux without an NVIDIA GPU)
#   FOJ_TORCH_INDEX  where to get the CPU build if pip's own sources have none (default: PyTorch's CPU index)

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/.venv
TORCH_CPU_INDEX=https://download.pytorch.org/whl/cpu

# What Qt and OpenGL load at run time, each with its package on Debian and Ubuntu.
LIBRARIES="
libGL.so.1=libgl1 libEGL.so.1=libegl1 libGLX_mesa.so.0=libglx-mesa0 libglib-2.0.so.0=libglib2.0-0
libdbus-1.so.3=libdbus-1-3 libfontconfig.so.1=libfontconfig1 libxkbcommon-x11.so.0=libxkbcommon-x11-0
libxcb-cursor.so.0=libxcb-cursor0 libxcb-icccm.so.4=libxcb-icccm4 libxcb-image.so.0=libxcb-image0
libxcb-keysyms.so.1=libxcb-keysyms1 libxcb-randr.so.0=libxcb-randr0 libxcb-render-util.so.0=libxcb-render-util0
libxcb-shape.so.0=libxcb-shape0 libxcb-xinerama.so.0=libxcb-xinerama0
"

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

have() { command -v "$1" >/dev/null; }
on_linux() { [ "$(uname -s)" = Linux ]; }
headless() { on_linux && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; }

# Run a command on the display, or on a virtual one. Qt's offscreen platform will not do: it has no OpenGL.
with_display() {
    if headless; then
        QT_QPA_PLATFORM=xcb xvfb-run -a -s "-screen 0 1600x1000x24" "$@"
    else
        "$@"
    fi
}

# Install Debian packages as root or if sudo needs no password. Otherwise say how, and stop.
install_packages() {
    have apt-get || fail "Install what Debian calls these packages, then run this again:" "  $*"
    local sudo=""
    if [ "$(id -u)" != 0 ]; then
        sudo -n true 2>/dev/null ||
            fail "Some system packages are missing. Run this, then try again:" \
                "  sudo apt-get update && sudo apt-get install -y $*"
        sudo="sudo -n"
    fi
    echo "Installing system packages: $*"
    $sudo apt-get update -qq || true # one broken source need not be the one that has these
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

install_system_libraries() {
    on_linux || return 0
    local known entry missing=""
    # Without this list there is no telling; Qt then names what it lacks.
    known=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null) || return 0
    for entry in $LIBRARIES; do
        [[ $known == *"${entry%=*} "* ]] || missing+=" ${entry#*=}"
    done
    [ -n "$(find /usr/share/fonts -name '*.[ot]t[fc]' -print -quit 2>/dev/null)" ] || missing+=" fonts-dejavu-core"
    if headless; then
        have xvfb-run && have xauth || missing+=" xvfb xauth"
    fi
    [ -z "$missing" ] || install_packages $missing
}

find_python() {
    local python
    for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11 python3.14; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
        [ -z "${PYTHON:-}" ] || break
    done
    fail "napari-foj needs Python 3.11 or newer. Install one, and name it in PYTHON if it is not on the PATH."
}

# make_environment FOLDER
make_environment() {
    "$1/bin/python" -c 'import pip' 2>/dev/null && return
    local python
    python=$(find_python) || exit 1
    if ! "$python" -c 'import ensurepip' 2>/dev/null; then
        install_packages "$("$python" -c 'import sys; print("python3.%d-venv" % sys.version_info.minor)')"
    fi
    "$python" -m venv "$1"
}

wants_cpu_torch() {
    case ${FOJ_TORCH:-} in
    cpu) ;;
    default) return 1 ;;
    "") on_linux && ! nvidia-smi -L >/dev/null 2>&1 ;;
    *) fail "FOJ_TORCH is '$FOJ_TORCH'; set it to cpu or default." ;;
    esac
}

# install_torch FOLDER. On Linux, pip's default Torch brings gigabytes of CUDA libraries; elsewhere it does not.
install_torch() {
    local python=$1/bin/python requirement version
    wants_cpu_torch || return 0
    requirement=$(sed -n 's/^ *"\(torch[<>=][^"]*\)",$/\1/p' "$ROOT/pyproject.toml")
    "$python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("torch"))' && return
    version=$("$python" -m pip index versions torch 2>/dev/null | grep -oE '[0-9][0-9.]*\+cpu' | sed -n 1p) || true
    echo "Installing Torch's CPU build"
    if [ -n "$version" ]; then
        "$python" -m pip install -q --no-deps "$requirement" "torch==$version"
    else
        "$python" -m pip install -q --no-deps --index-url "${FOJ_TORCH_INDEX:-$TORCH_CPU_INDEX}" "$requirement"
    fi || fail "Torch's CPU build could not be installed. Name a source for it in FOJ_TORCH_INDEX," \
        "or set FOJ_TORCH=default to take pip's default build, which needs several gigabytes."
}

# set_up EXTRA... Takes no time once it has been done for this pyproject.toml.
set_up() {
    install_system_libraries
    make_environment "$VENV"
    local extra state stale=""
    state="$ROOT $(cksum <"$ROOT/pyproject.toml")"
    for extra in "$@"; do
        [ "$(cat "$VENV/.installed-$extra" 2>/dev/null)" = "$state" ] || stale+=",$extra"
    done
    [ -n "$stale" ] || return 0
    install_torch "$VENV"
    echo "Installing napari-foj[${stale#,}] in $VENV, which takes a few minutes the first time"
    (cd "$ROOT" && "$VENV/bin/python" -m pip install -q --editable ".[${stale#,}]")
    for extra in "$@"; do
        echo "$state" >"$VENV/.installed-$extra"
    done
}
