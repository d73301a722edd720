"""Run the sh and python blocks of Markdown pages: run_docs.py PAGE...

Each page gets a scratch folder with examples/ and configs/. Its blocks run in order, and its
python blocks share their variables. Blocks in other languages are not run.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
SECONDS_PER_PAGE = 180


def program(page):
    """The page's blocks as one Python program."""
    text, lines = page.read_text(encoding="utf-8"), ["import subprocess"]
    for block in BLOCK.finditer(text):
        code, line = textwrap.dedent(block[2]), text.count("\n", 0, block.start()) + 1
        if block[1] == "sh":
            lines.append(f"subprocess.run(['bash', '-ec', {code!r}], check=True)")
        elif block[1] == "python":
            lines.append(f"exec(compile({code!r}, '{page.name}, block at line {line}', 'exec'))")
    return "\n".join(lines), len(lines) - 1


def passes(page):
    source, blocks = program(page)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for name in ("examples", "configs"):
            shutil.copytree(ROOT / name, Path(folder, name))
        run = subprocess.run(
            [sys.executable, "-c", source],
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=SECONDS_PER_PAGE,
        )
    verdict = f"FAILED\n{run.stdout[-2000:]}{run.stderr[-4000:]}" if run.returncode else "ok"
    print(f"{page.name}: {blocks} blocks, {time.perf_counter() - started:.0f} s, {verdict}")
    return run.returncode == 0


if __name__ == "__main__":
    sys.exit(sum(not passes(Path(page)) for page in sys.argv[1:]))
