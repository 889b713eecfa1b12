# What the try-* scripts share. Each is called as: .ci/try-NAME [FOLDER [PYTEST ARGUMENTS]]
#
# The environment and the compiled kernels stay in FOLDER, so a second run only copies the working tree and tests it.
# Without further arguments the tests are those in quick-tests.txt. Needs micromamba and git.
set -euo pipefail

folder=$(realpath -m "${1:-${XDG_CACHE_HOME:-$HOME/.cache}/scylla-scip/$(basename "$0")}")
tests=("${@:2}")
[ ${#tests[@]} -gt 0 ] || tests=(@.ci/quick-tests.txt)
prefix=$folder/environment
copy=$folder/scylla-scip-copy
export NUMBA_CACHE_DIR=$folder/kernels PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
unset PYTHONPATH

# Runs the script's `build`, unless the folder has a finished build of the same script and the same pyproject.toml.
prepare() {
    local root stamp
    root=$(realpath "$(dirname "$0")/..")
    stamp=$(cat "$0" "$root/pyproject.toml" | cksum)
    rm -rf "$copy"
    mkdir -p "$copy"
    (cd "$root" && git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T -) |
        tar -x -C "$copy"
    cd "$copy"
    if [ "$stamp" != "$(cat "$folder/built" 2>/dev/null)" ]; then
        build
        echo "$stamp" >"$folder/built"
    fi
}

# Makes the environment from conda-forge's packages, unless it is there.
create() {
    [ -d "$prefix/conda-meta" ] || micromamba create -y -q -p "$prefix" --override-channels -c conda-forge "$@"
}

# The arguments are the command that starts Python. Compiling comes first, so that no test has to wait for it.
run_tests() {
    "$@" -c "
import platform, pyscipopt, scylla_scip
scylla_scip.ScyllaHeur().include(model := pyscipopt.Model())
print(platform.system(), 'Python', platform.python_version(), 'PySCIPOpt', pyscipopt.__version__, 'SCIP', model.version())"
    "$@" -m pytest -q "${tests[@]}"
}
