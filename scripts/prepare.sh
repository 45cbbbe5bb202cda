# Sourced by the other scripts. `prepare [uv pip arguments]` makes the environment ready, and says what it installs.
# VERSIONS chooses it: unset for the pinned versions in .venv, "newest" for them on the newest Python, or "oldest"
# for the lower bounds of pyproject.toml on the oldest.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv="$root/.venv${VERSIONS:+-$VERSIONS}"
bin="$venv/bin"
pins="$root/constraints.txt"
# Without bytecode every start is slow. The environments that only run tests make what they need as they go.
unset PYTHONDONTWRITEBYTECODE
bytecode=$([ -n "${VERSIONS:-}" ] || echo --compile-bytecode)
case "${VERSIONS:-}" in
  newest) python=3.14 ;;
  oldest) python=3.11 pins="$root/constraints-oldest.txt" ;;
  *) python='>=3.11,<3.15' ;;
esac
# numba's last wheels for Intel Macs are for Python 3.13.
[ "$(uname -sm)" != "Darwin x86_64" ] || python='>=3.11,<3.14'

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

# Qt's wheel leaves these libraries, and the fonts, to the system.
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
  # The second has Arial's measures, for printed figures.
  for pair in DejaVuSans.ttf=fonts-dejavu-core LiberationSans-Regular.ttf=fonts-liberation; do
    [ -n "$(find /usr/share/fonts -name "${pair%=*}" -print -quit 2>/dev/null)" ] || missing+=("${pair#*=}")
  done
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

# uv fetches a Python that is missing. micromamba is preferred where it is installed, since it can use a mirror.
find_python() {
  local found="$root/.tools/python$python/bin/python"
  if [ -n "${VERSIONS:-}" ] && ! "$uv" python find --quiet --system "$python" >/dev/null 2>&1 && command -v micromamba >/dev/null; then
    [ -x "$found" ] || micromamba create --quiet --yes --prefix "${found%/bin/python}" -c conda-forge "python=$python" python-gil >&2
    python=$found
  fi
}

prepare() {
  prepare_qt_libraries
  find_uv
  if [ ! -x "$bin/python" ]; then
    say "making ${venv##*/} with Python $python, which is fetched if it is missing"
    find_python
    "$uv" venv --quiet --clear --python "$python" "$venv"
  fi
  local stamp
  stamp="$venv/prepared-$({ echo "$root $*"; cat "$root/pyproject.toml" "$pins"; } | cksum | cut -d' ' -f1)"
  if [ ! -e "$stamp" ]; then
    say "installing the Python packages of pyproject.toml into ${venv##*/}"
    (cd "$root" && "$uv" pip install --quiet --python "$bin/python" $bytecode -c "$pins" -e . "$@")
    touch "$stamp"
    installed=yes
  fi
  "$bin/python" -m compileall -q "$root/cytomedian" "$root/ui" >&2
}
