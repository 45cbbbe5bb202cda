# Sourced by the other scripts. `prepare [uv pip arguments]` makes .venv ready, and says what it installs.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin="$root/.venv/bin"

say() { printf 'cytomedian: %s\n' "$*" >&2; }

install_system_packages() {
  if ! command -v apt-get >/dev/null; then
    say "please install your system's equivalent of these Debian packages: $*"
    return
  fi
  local sudo=""
  [ "$(id -u)" = 0 ] || sudo=sudo
  say "installing system packages with ${sudo:+sudo }apt-get: $*"
  { $sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"; } >/dev/null ||
    say "that failed; the window may not open until they are installed"
}

# Qt's wheel leaves these libraries, and a font, to the system.
prepare_qt_libraries() {
  [ "$(uname -s)" = Linux ] || return 0
  local known missing=() pair
  known=$(PATH="$PATH:/sbin:/usr/sbin" ldconfig -p 2>/dev/null || true)
  for pair in libEGL.so.1=libegl1 libGL.so.1=libgl1 libglib-2.0.so.0=libglib2.0-0 \
    libfontconfig.so.1=libfontconfig1 libdbus-1.so.3=libdbus-1-3 libxkbcommon.so.0=libxkbcommon0 \
    libxkbcommon-x11.so.0=libxkbcommon-x11-0 libxcb-cursor.so.0=libxcb-cursor0 libxcb-icccm.so.4=libxcb-icccm4 \
    libxcb-keysyms.so.1=libxcb-keysyms1 libxcb-image.so.0=libxcb-image0 libxcb-shape.so.0=libxcb-shape0 \
    libxcb-render-util.so.0=libxcb-render-util0 libxcb-xkb.so.1=libxcb-xkb1; do
    [[ $known == *"${pair%=*} "* ]] || missing+=("${pair#*=}")
  done
  [ -n "$(find /usr/share/fonts -name '*.[ot]tf' -print -quit 2>/dev/null)" ] || missing+=(fonts-dejavu-core)
  [ ${#missing[@]} = 0 ] || install_system_packages "${missing[@]}"
}

find_uv() {
  uv=$(command -v uv || echo "$root/.tools/bin/uv")
  [ -x "$uv" ] && return
  say "installing uv, a Python package manager, into .tools"
  python3 -c 'import ensurepip' 2>/dev/null || install_system_packages python3 python3-venv
  python3 -m venv "$root/.tools"
  "$root/.tools/bin/pip" install --quiet --disable-pip-version-check uv >&2
}

prepare() {
  prepare_qt_libraries
  find_uv
  if [ ! -x "$bin/python" ]; then
    say "making .venv with Python 3.11 or 3.12, which uv fetches if there is neither"
    "$uv" venv --quiet --clear --python '>=3.11,<3.13' "$root/.venv"
  fi
  local stamp
  stamp="$root/.venv/prepared-$({ echo "$root $*"; cat "$root/pyproject.toml" "$root/constraints.txt"; } | cksum | cut -d' ' -f1)"
  if [ ! -e "$stamp" ]; then
    say "installing the Python packages of pyproject.toml into .venv"
    (cd "$root" && "$uv" pip install --quiet --compile-bytecode --python "$bin/python" -c constraints.txt -e . "$@")
    "$bin/python" -m compileall -q "$root/cytomedian" "$root/ui" >&2
    touch "$stamp"
  fi
}
