"""The installed tree, as users of the C library meet it, and the demo."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from driver import BUILD, ROOT
from test_mpi import mpirun, needs_mpi


def shell(command, **variables):
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    return subprocess.check_output(command, shell=True, text=True, env=environment)


def quoted(path):
    return shlex.quote(str(path))


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    shell(f"cmake --install {quoted(BUILD)} --prefix {folder}/first")
    return (folder / "first").rename(folder / "moved")


@pytest.fixture
def libraries(prefix, monkeypatch):
    folder = next(prefix.rglob("libopsdp.so")).parent
    monkeypatch.setenv("PKG_CONFIG_PATH", str(folder / "pkgconfig"))
    return folder


def assert_shop_learned(output):
    assert float(re.search(r"Profit in 14 days: ([\d.]+)", output)[1]) > 50
    assert "With 8 in stock, order 0" in output


SHOP = quoted(ROOT / "examples/shop.c")


def test_pkg_config(libraries):
    shell(f"cc {SHOP} $(pkg-config --cflags --libs opsdp) -o shared")
    assert_shop_learned(shell("./shared", LD_LIBRARY_PATH=libraries))
    flags = shell("pkg-config --static --cflags --libs opsdp").replace("-lopsdp", "-l:libopsdp.a")
    shell(f"cc {SHOP} {flags.strip()} -o static")
    assert_shop_learned(shell("./static"))


def test_find_package(prefix):
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.18)\nproject(shop C)\nfind_package(opsdp 0.1 REQUIRED)\n"
        "foreach(kind opsdp static)\n"
        f'  add_executable(with_${{kind}} "{ROOT}/examples/shop.c")\n'
        "  target_link_libraries(with_${kind} opsdp::${kind})\n"
        "endforeach()\n"
    )
    shell(f"cmake -B out -DCMAKE_PREFIX_PATH={prefix} && cmake --build out")
    assert_shop_learned(shell("out/with_opsdp"))
    assert_shop_learned(shell("out/with_static"))


@pytest.mark.parametrize("listing", ["-D libopsdp.so", "-g libopsdp.a"])
def test_exactly_the_public_names_are_exported(prefix, libraries, listing):
    headers = "".join(path.read_text() for path in prefix.rglob("*.h"))
    declared = set(re.findall(r"^OPSDP_API[^(;]*\b(opsdp_\w+)\(", headers, re.MULTILINE))
    symbols = shell(f"cd {libraries} && nm --defined-only {listing}")
    assert set(re.findall(r" [A-Z] (\w+)", symbols)) == declared - {"opsdp_plugin"}


def test_each_header_stands_alone_in_c_and_cpp(prefix):
    for header in prefix.rglob("*.h"):
        for compiler in ("cc -x c -std=c99", "c++ -x c++ -std=c++11"):
            shell(f"{compiler} -pedantic -Wall -Werror -fsyntax-only -include {header} /dev/null")


def test_the_example_plug_in_learns(prefix, libraries):
    source = quoted(ROOT / "examples/docking_plugin.c")
    shell(f"cc -shared -fPIC {source} $(pkg-config --cflags opsdp) -o docking.so")
    summary = shell(f"{prefix}/bin/opsdp train ./docking.so:wind=0.01 --episodes 100")
    assert float(re.search(r"Value +([\d.]+)", summary)[1]) > 20  # coasting earns about 15


@needs_mpi
def test_the_installed_command_finds_its_mpi_module(prefix):
    launcher = " ".join(map(str, mpirun(2)))
    assert '"ranks": 2' in shell(f"{launcher} {prefix}/bin/opsdp train lock --episodes 9 --json")


def test_the_demo_crosses_the_pond():
    output = shell(f"{quoted(ROOT / 'examples/demo.sh')} {quoted(BUILD)}")
    value, best = (
        float(re.search(f"{x} value +(\\S+\\d)", output)[1]) for x in ("Exact", "Optimal")
    )
    assert value > 0.9 * best > 0
    assert re.search(r"O( [<>^v]){4} G\n$", output)
