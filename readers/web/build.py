"""Build semgz-viewer.html from src/, the C reader and uPlot. The same sources always give the same bytes.

It needs npm, and the C compiler that `pip install -r readers/web/requirements.txt` installs.
"""

import argparse
import base64
import hashlib
import importlib.metadata
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PAGE = HERE / "semgz-viewer.html"
MOST_BYTES = 600_000

UPLOT = "uplot@1.6.32"
UPLOT_SHA512 = "KIMVnG68zvu5XXUbC4LQEPnhwOxBuLyW1AHtpm6IKTXImkbLgkMy+jabjLgSLMasNuGGzQm/ep3tOkyTxpiQIw=="

WORKER_SCRIPTS = ("timeline", "worker/reader", "worker/traces", "worker/csv", "worker/main")
PAGE_SCRIPTS = (
    *("timeline", "page/elements", "page/words", "page/session", "page/crew", "page/viewport", "page/marks"),
    *("page/lane", "page/chart", "page/gestures", "page/panels", "page/main"),
)
WASM_FLAGS = ("--target=wasm32-wasi", "-mexec-model=reactor", "-std=c99", "-O3", "-s", "-DNDEBUG")


def compile_reader(scratch: Path) -> bytes:
    """Return the C reader and src/bridge.c as WebAssembly."""
    pinned = (HERE / "requirements.txt").read_text("utf-8").strip()
    if pinned not in {f"ziglang=={found.version}" for found in importlib.metadata.distributions(name="ziglang")}:
        sys.exit(f"Another compiler would give other bytes: pip install {pinned}")
    library = sorted(path.name for path in (ROOT / "readers/c/src").glob("*.c") if path.name != "file.c")
    sources = ["readers/web/src/bridge.c", *(f"readers/c/src/{name}" for name in library)]
    wasm = scratch / "reader.wasm"
    compiler = [sys.executable, "-m", "ziglang", "cc", *WASM_FLAGS, "-Ireaders/c/include"]
    subprocess.run([*compiler, *sources, "-o", str(wasm)], cwd=ROOT, check=True)
    return wasm.read_bytes()


def fetch_uplot(scratch: Path) -> dict[str, str]:
    """Return uPlot's script, style and licence, from a package whose hash is the pinned one."""
    npm = shutil.which("npm") or sys.exit("npm is needed, to fetch uPlot")
    subprocess.run([npm, "pack", "--loglevel=error", UPLOT], cwd=scratch, check=True, stdout=subprocess.DEVNULL)
    (package,) = scratch.glob("*.tgz")
    if as_base64(hashlib.sha512(package.read_bytes()).digest()) != UPLOT_SHA512:
        sys.exit(f"{UPLOT} does not have its pinned hash")
    wanted = {"script": "dist/uPlot.iife.min.js", "style": "dist/uPlot.min.css", "licence": "LICENSE"}
    with tarfile.open(package) as tar:
        texts = {key: tar.extractfile(f"package/{name}").read().decode() for key, name in wanted.items()}
    return {key: text.replace("\r\n", "\n") for key, text in texts.items()}


def as_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def source(name: str) -> str:
    return (HERE / "src" / name).read_text("utf-8")


def joined(scripts: tuple[str, ...]) -> str:
    return '"use strict";\n' + "\n".join(source(f"{name}.js") for name in scripts)


def policy(scripts: list[str], style: str) -> str:
    """Return a Content-Security-Policy that allows the page's own code, and no connection to anywhere."""

    def allow(text: str) -> str:
        return f"'sha256-{as_base64(hashlib.sha256(text.encode()).digest())}'"

    return (
        f"default-src 'none'; script-src {' '.join(map(allow, scripts))} 'wasm-unsafe-eval'; "
        f"style-src {allow(style)}; worker-src blob:; img-src data:; base-uri 'none'; form-action 'none'"
    )


def build() -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        uplot, wasm = fetch_uplot(Path(scratch)), compile_reader(Path(scratch))
    parts = {
        "style": f"{uplot['style']}\n{source('style.css')}",
        "uplot": uplot["script"],
        "page": joined(PAGE_SCRIPTS),
        "worker": joined(WORKER_SCRIPTS),
        "wasm": as_base64(wasm),
        "licence": (ROOT / "LICENSE").read_text("utf-8"),
        "uplot_licence": uplot["licence"],
    }
    if unsafe := [name for name, text in parts.items() if re.search(r"</(script|style|pre)|<!--", text, re.I)]:
        sys.exit(f"{unsafe[0]} holds text that would end its element")
    parts["policy"] = policy([parts["uplot"], parts["page"]], parts["style"])
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], source("page.html")).encode()
    if len(page) > MOST_BYTES:
        sys.exit(f"The page has {len(page):,} bytes, and must stay under {MOST_BYTES:,}")
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if the page is out of date")
    check = parser.parse_args().check
    page = build()
    if not check:
        PAGE.write_bytes(page)
    elif not PAGE.exists() or PAGE.read_bytes() != page:
        sys.exit(f"{PAGE.name} does not match its sources; run python readers/web/build.py")
    print(f"{PAGE.name} matches its sources: {len(page):,} bytes")


if __name__ == "__main__":
    main()
