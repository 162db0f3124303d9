#!/usr/bin/env bash
# Sets up .venv beside this file if needed, then runs a command in it. Works in bash 3.2.
set -euo pipefail

usage() {
    cat <<'END'
./reproduce.sh [NOTEBOOK ...] [OPTIONS]   run the notebooks (options below)
./reproduce.sh check MODEL [OPTIONS]      analyse a model of your own; see check --help
./reproduce.sh lab [JUPYTER OPTIONS]      open JupyterLab on the overview
./reproduce.sh test [PYTEST OPTIONS]      run pytest and nbval
./reproduce.sh lint                       run ruff and mypy
./reproduce.sh benchmark [NAME ...]       measure speed against peers

END
}

say() { echo "reproduce.sh: $*" >&2; }
fail() { say "$@"; exit 2; }

script=${BASH_SOURCE[0]}
while [ -L "$script" ]; do
    target=$(readlink "$script")
    case $target in
        /*) script=$target ;;
        *) script=$(dirname "$script")/$target ;;
    esac
done
root=$(CDPATH='' cd -P "$(dirname "$script")" && pwd)
venv=$root/.venv
python=$venv/bin/python
stamp=$venv/set-up # present only while no install is under way; then one line for each extra
lock=$root/.venv.lock
# A virtual environment holds absolute paths, so a moved folder needs a new one.
fingerprint="$(cksum <"$root/requirements.lock") $root"
unset PYTHONHOME PYTHONPATH

find_python() {
    local name candidates=(python3.13 python3.12 python3.11 python3 python python3.14 python3.15)
    [ -z "${PYTHON:-}" ] || candidates=("$PYTHON")
    for name in "${candidates[@]}"; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    fail "found no Python 3.11 or newer (tried ${candidates[*]}). Install one, from python.org" \
        "or with your package manager, or name yours: PYTHON=/path/to/python ./reproduce.sh"
}

stamped() { grep -qxF -- "$1" "$stamp" 2>/dev/null; }

usable() {
    stamped "$fingerprint" &&
        "$python" -I -c 'import epimodels, importlib.util as u; exit(not u.find_spec("papermill"))' \
            2>/dev/null
}

# Waiting for a background job lets a signal through at once.
child=
interruptibly() {
    local status=0
    "$@" >&2 &
    child=$!
    wait "$child" || status=$?
    child=
    return "$status"
}

unlock() {
    if [ -n "$child" ] && kill "$child" 2>/dev/null; then wait "$child" || true; fi
    rm -f "$lock"
}

take_lock() {
    local owner told=
    [ -w "$root" ] || fail "cannot write to $root: copy the folder to a place of your own."
    until ln -s "$$" "$lock" 2>/dev/null; do
        owner=$(readlink "$lock" || true)
        if [ "$owner" != "$$" ] && kill -0 "$owner" 2>/dev/null; then
            [ -n "$told" ] || say "waiting for the set-up in process $owner"
            told=yes
            sleep 1
        else
            rm -f "$lock"
        fi
    done
    trap unlock EXIT
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 143' TERM
}

pip_install() { # runs in the background, where it replaces its own subshell
    cd "$root"
    exec "$python" -m pip install -qq --disable-pip-version-check \
        --constraint requirements.lock --editable "$1"
}

add_extra() {
    local status=0
    stamped "$1" && return
    say "installing the $1 tools"
    mv "$stamp" "$stamp.paused"
    interruptibly pip_install ".[$1]" || status=$?
    [ "$status" -ne 0 ] || echo "$1" >>"$stamp.paused"
    # A refusal, as when offline, leaves the rest usable. A killed pip may not.
    [ "$status" -gt 128 ] || mv "$stamp.paused" "$stamp"
    return "$status"
}

set_up() { # with the extras in the arguments
    local base extra ready=yes
    usable || ready=
    for extra; do stamped "$extra" || ready=; done
    [ -z "$ready" ] || return 0
    take_lock
    if ! usable; then
        base=$(find_python)
        say "setting up $venv (once; this needs the network and takes a minute or two)"
        rm -rf "$venv"
        "$base" -m venv "$venv" ||
            fail "$base cannot make a virtual environment. On Debian or Ubuntu, install python3-venv."
        interruptibly pip_install . || fail "the install failed. Check the network and run again."
        echo "$fingerprint" >"$stamp"
        # Now, so that the tests too work offline. The notebooks run without these tools.
        [ $# -gt 0 ] || add_extra test || say "going on without the test tools"
    fi
    for extra; do add_extra "$extra" || fail "the install failed. Check the network and run again."; done
    unlock
    trap - EXIT HUP INT TERM
}

command=reproduce
case ${1:-} in
    reproduce | check | lab | test | lint | benchmark) command=$1 && shift ;;
esac

# Help needs no set-up: the command line imports only the standard library.
case "$command ${1:-}" in
    "reproduce -h" | "reproduce --help" | "check -h" | "check --help" | "reproduce --version")
        [ -x "$python" ] || python=$(find_python)
        cd "$root"
        [ "$1" != --version ] || exec "$python" -m epimodels --version
        [ "$command" = check ] || usage
        exec "$python" -m epimodels "$command" --help
        ;;
esac

case $command in
    test)
        set_up test
        cd "$root"
        exec "$python" -m pytest --nbval --nbval-current-env -rfEs "$@"
        ;;
    lint)
        set_up test lint
        cd "$root"
        "$python" -m ruff check
        "$python" -m ruff format --check
        exec "$python" -m mypy
        ;;
    benchmark)
        set_up test benchmark
        cd "$root"
        exec "$python" -m benchmarks "$@"
        ;;
    *)
        set_up
        exec "$python" -P -m epimodels "$command" "$@"
        ;;
esac
