"""Generates alst.v1 from the .proto files, so build from within a checkout of the project."""
import re
import shutil
import subprocess
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent.parent


class BuildWithMessages(build_py):
    def run(self) -> None:
        super().run()
        if not shutil.which("protoc"):
            raise SystemExit("protoc is missing. Install protobuf-compiler.")
        protos = sorted(ROOT.glob("proto/alst/v1/*.proto"))
        subprocess.run(["protoc", f"-I{ROOT / 'proto'}", f"--python_out={self.build_lib}",
                        f"--pyi_out={self.build_lib}", *protos], check=True)
        Path(self.build_lib, "alst/v1/__init__.py").touch()


setup(version=re.findall(r"project\(alst VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0],
      cmdclass={"build_py": BuildWithMessages})
