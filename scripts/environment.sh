# shellcheck shell=bash
# Builds the private environment of scripts/run and scripts/test. It writes only to standard error.
# MEVSTAT_PYTHON picks the interpreter. MEVSTAT_SYSTEM_PACKAGES=no forbids apt-get.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv
conda_r=$root/.venv-r
lists=$root/scripts/requirements # exact versions, written by scripts/lock
oldest_python=3.11
# Without cached bytecode, every start would compile pandas and SciPy anew.
unset PYTHONDONTWRITEBYTECODE
r_packages=(r-base-core r-base-dev r-cran-evd r-cran-survival)

say() { printf 'mevstat: %s\n' "$*" >&2; }
has() { command -v "$1" >/dev/null 2>&1; }

# The system's Python comes first if it is complete, because it is built with optimisations that pyenv's lacks.
find_system_python() {
  /usr/bin/python3 - 2>/dev/null <<'PYTHON'
import ensurepip, os, sys, sysconfig
assert sys.platform == "linux" and sys.version_info >= (3, 11)
assert os.path.isfile(sysconfig.get_path("include") + "/Python.h")
print(sys.executable)
PYTHON
}

find_python() {
  local candidate
  [ -z "${MEVSTAT_PYTHON:-}" ] && find_system_python && return
  for candidate in ${MEVSTAT_PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      "$candidate" -c 'import sys; print(sys.executable)'
      return
    fi
  done
  say "Python 3.11 or later is needed. Install it, or set MEVSTAT_PYTHON to its path."
  return 2
}

find_oldest_python() {
  local candidate report='import sys; assert sys.version.startswith(sys.argv[1] + "."); print(sys._base_executable)'
  for candidate in "$venv/bin/python" "python$oldest_python"; do
    "$candidate" -c "$report" "$oldest_python" 2>/dev/null && return
  done
}

install_system() {
  local as_root=()
  [ "${MEVSTAT_SYSTEM_PACKAGES:-yes}" != no ] && has apt-get || return 1
  if [ "$(id -u)" != 0 ]; then
    has sudo || return 1
    if [ -t 0 ]; then as_root=(sudo); else as_root=(sudo -n); fi
  fi
  say "installing system packages with apt-get: $*"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
  "${apt[@]}" update >&2 || true # one stale source need not stop the install
  "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

r_is_complete() {
  has Rscript && has make && Rscript --no-init-file -e 'library(evd); library(survival)' >/dev/null 2>&1
}

missing_system_packages() {
  local python=$1 purpose=$2 version
  version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
  "$python" -c 'import ensurepip' 2>/dev/null || echo "python$version-venv"
  # rpy2 is compiled against the headers of both Python and R.
  [ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
    echo "python$version-dev"
  # Debian's packages would not reach another R that comes first on the PATH.
  r_is_complete || { has Rscript && [[ $(command -v Rscript) != /usr/bin/* && $(command -v Rscript) != /bin/* ]]; } ||
    echo "${r_packages[@]}"
  if [ "$purpose" = test ] && ! has chromium && ! has chromium-browser && ! has google-chrome; then
    echo chromium fonts-dejavu-core
  fi
}

ensure_system() {
  [ $# = 0 ] || install_system "$@" || {
    say "could not install these system packages. On Debian or Ubuntu, run:"
    say "    sudo apt-get install $*"
    r_is_complete || say "Elsewhere, get R from https://cran.r-project.org and run install.packages(\"evd\") in it."
    say "Going on: all that does not need them still works."
  }
}

# uv is several times faster than pip, but does not read pip's mirror settings; pip is the fallback.
# Neither compiles bytecode: most modules are never imported, and Python caches the others on first use.
install_into() {
  local target=$1/bin/python
  shift
  UV_SYSTEM_CERTS=1 "$venv/bin/uv" pip install --quiet --python "$target" "$@" 2>/dev/null ||
    "$venv/bin/python" -m pip --python "$target" install --quiet --disable-pip-version-check --no-compile "$@" >&2
}

install_exact() { install_into "$venv" --constraint "$lists/exact.txt" "$@"; }

# requirements PYTHON NAME ...: what pyproject.toml lists for extras, for dependency groups, or for "run".
requirements() {
  "$1" - "$root/pyproject.toml" "${@:2}" <<'PYTHON'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    settings = tomllib.load(file)
project = settings["project"]
groups = {"run": project["dependencies"], **project["optional-dependencies"], **settings["dependency-groups"]}
print("\n".join(line for name in sys.argv[2:] for line in groups[name]))
PYTHON
}

install_rpy2() {
  local extra
  extra=$(Rscript --no-init-file -e 'cat(if (getRversion() < "4.5") "r-legacy" else "r")') || return 1
  # A cached build may have been compiled against another R.
  install_exact --no-cache-dir -r "$lists/$extra.txt"
}

install_python_packages() {
  local python=$1 purpose=$2 anew=$3
  if $anew; then
    say "building a private environment in $venv (once)"
    "$python" -m venv --clear "$venv" >&2 || { say "Python's venv module is needed; see above."; return 2; }
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
      --constraint "$lists/exact.txt" uv >/dev/null 2>&1 || true
    install_exact -e "$root"
    install_exact gurobipy || say "gurobipy could not be installed; HiGHS will solve the models."
    install_exact numba || say "numba could not be installed; large jobs will be slower."
  fi
  if [ "$purpose" = test ]; then
    requirements "$python" dev dask >"$venv/test-requirements.txt"
    install_exact -r "$venv/test-requirements.txt"
  fi
}

build() {
  local purpose=$1 python missing installer before anew=true
  python=$(find_python)
  is_ready run && anew=false
  before=$(fingerprint)
  missing=$(missing_system_packages "$python" "$purpose")
  # apt-get and the Python installer work side by side, unless the venv module itself has to come first.
  # apt-get stays in the foreground, where sudo can ask for a password.
  # shellcheck disable=SC2086
  if [[ $missing == *-venv* ]]; then ensure_system $missing && missing=; fi
  install_python_packages "$python" "$purpose" "$anew" &
  installer=$!
  # A job in the background ignores Ctrl-C, and must not outlive this script.
  trap 'kill "$installer" 2>/dev/null; exit 130' INT TERM
  # shellcheck disable=SC2086
  ensure_system $missing
  wait "$installer"
  if [ "$purpose" = test ]; then
    # While rpy2 is compiled, cache the bytecode that each test worker would otherwise compile for itself.
    (cd "$root" && exec "$venv/bin/python" -m pytest --collect-only -q >/dev/null 2>&1) &
    installer=$!
  fi
  if has Rscript && { $anew || [ "$before" != "$(fingerprint)" ]; }; then
    install_rpy2 || say "rpy2 could not be built, so R will run through Rscript. See 'scripts/run doctor'."
  fi
  wait
  fingerprint >"$venv/ready-run"
  fingerprint >"$venv/ready-$purpose"
}

# A second R, with mlogit and all that the R package's check needs.
prepare_conda_r() {
  local wanted
  wanted=$({ echo "$root"; cat "$lists/conda.txt"; } | cksum)
  [ "$(cat "$conda_r/ready" 2>/dev/null)" != "$wanted" ] || return 0
  has micromamba || return 1
  say "installing R with mlogit from conda-forge in $conda_r (once)"
  rm -rf "$conda_r"
  micromamba create --yes --quiet --prefix "$conda_r" --override-channels --channel conda-forge \
    --file "$lists/conda.txt" >&2 && echo "$wanted" >"$conda_r/ready"
}

# The environment is built anew when the checkout moves, or its requirements, its Python or R change.
fingerprint() {
  {
    echo "$root ${MEVSTAT_PYTHON:-}"
    cat "$root/pyproject.toml" "$lists"/{exact,r,r-legacy}.txt
    ls -lLn "$venv/bin/python" "$(command -v R)" 2>/dev/null | awk '{ print $5, $NF }' || true
  } | cksum
}

is_ready() { [ "$(cat "$venv/ready-$1" 2>/dev/null)" = "$(fingerprint)" ]; }

prepare() {
  is_ready "$1" && return
  (
    if has flock; then flock 9; fi # two first runs at once must not build over each other
    is_ready "$1" || build "$1"
  ) 9<"$root/pyproject.toml"
}
