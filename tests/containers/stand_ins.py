"""Base images made from this machine's files, in place of the official ones, which need a registry."""

import io
import os
import re
import shutil
import subprocess
import sysconfig
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PATH = "/usr/local/bin:/usr/bin:/bin"
LABEL = "resolvent.stand-in"
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"
# Debian's packages of what gcc reads besides its own folder.
C_PACKAGES = ["libc6", "libc6-dev", "libgcc-s1", "linux-libc-dev"]

# It accepts only the command that the real toolchain is tested with.
FAKE_CARGO = """#!/bin/sh
set -eux
test "$*" = "build --release --locked --package resolvent"
for needed in Cargo.toml Cargo.lock crates/cli/src/main.rs crates/cli/assets/camera.png; do test -f $needed; done
for unwanted in .git docker/compose.yaml docs target; do test ! -e $unwanted; done
install -D /prebuilt target/release/resolvent
"""


def output(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True).stdout


def program(name: str) -> Path:
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    assert found, f"{name} is not installed"
    return Path(found)


class Root:
    """An image's files."""

    def __init__(self, archive: tarfile.TarFile) -> None:
        self.archive, self.added = archive, set[Path]()

    def folder(self, name: str, mode: int) -> None:
        entry = tarfile.TarInfo(name)
        entry.type, entry.mode = tarfile.DIRTYPE, mode
        self.archive.addfile(entry)

    def script(self, name: str, text: str) -> None:
        entry = tarfile.TarInfo(name)
        entry.size, entry.mode = len(text.encode()), 0o755
        self.archive.addfile(entry, io.BytesIO(text.encode()))

    def copy(self, source: Path, name: str) -> None:
        self.archive.add(source.resolve(), name)

    def mirror(self, path: Path | str) -> None:
        """A file or folder in its own place, with the links that lead to it."""
        reached = Path("/")
        for part in Path(path).parts[1:]:
            reached = Path(os.path.normpath(reached / part))
            if reached.is_symlink():
                self.mirror_once(reached)
                self.mirror_link(reached)
                reached = reached.resolve()
        self.mirror_once(reached)

    def mirror_link(self, link: Path) -> None:
        target = link.parent / link.readlink()
        if target.is_symlink() or target.is_file():
            self.mirror(target)

    def mirror_once(self, path: Path) -> None:
        if path not in self.added:
            self.added.add(path)
            self.archive.add(path)

    def libraries_of(self, executable: Path) -> None:
        for library in re.findall(r"(/\S+) \(0x", output("ldd", executable)):
            self.mirror(library)

    def programs(self, *names: str) -> None:
        for name in names:
            found = shutil.which(name, path="/usr/bin:/bin")
            assert found, f"{name} is not installed"
            self.mirror(found)
            self.libraries_of(Path(found))


@contextmanager
def image(tag: str, *instructions: str) -> Iterator[Root]:
    changes = [f"--change={each}" for each in (*instructions, f"LABEL {LABEL}={tag}")]
    command = ["docker", "import", *changes, "-", tag]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as importer,
        tarfile.open(fileobj=importer.stdin, mode="w|", bufsize=1 << 20) as archive,
    ):
        yield Root(archive)
    assert importer.returncode == 0, f"{tag} could not be imported"


def remove(tag: str) -> None:
    """Also the untagged build stages that start from it."""
    stages = output("docker", "images", "--quiet", "--filter=dangling=true", f"--filter=label={LABEL}={tag}")
    subprocess.run(["docker", "rmi", *stages.split(), tag], capture_output=True, check=False)


def add_system(root: Root, binary: Path) -> None:
    root.folder("/tmp", 0o1777)
    root.mirror("/bin/sh")
    root.programs("sh", "install")
    root.libraries_of(binary)


def make_base(tag: str, binary: Path) -> None:
    """For debian:bookworm-slim, which also has a shell, glibc and no certificates."""
    with image(tag, f"ENV PATH={PATH}") as root:
        add_system(root, binary)


def make_nats(tag: str) -> None:
    """For nats, which also holds little but the server."""
    with image(tag, 'ENTRYPOINT ["/nats-server"]') as root:
        root.copy(program("nats-server"), "/nats-server")


def make_prebuilt_rust(tag: str, binary: Path) -> None:
    """For rust: its `cargo` hands over the binary."""
    with image(tag, f"ENV PATH={PATH}") as root:
        add_system(root, binary)
        root.programs("strip")
        root.mirror(CERTIFICATES)
        root.copy(binary, "/prebuilt")
        root.script("/usr/local/bin/cargo", FAKE_CARGO)


def make_real_rust(tag: str, binary: Path, target: Path | None) -> None:
    """For rust: this machine's compilers and crates, and the release build in `target`, so that less is compiled."""
    toolchain = Path(output("rustc", "--print", "sysroot").strip())
    # Cargo rebuilds a crate whose source has moved.
    home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
    with image(tag, f"ENV PATH={toolchain}/bin:{PATH} CARGO_HOME={home} CARGO_NET_OFFLINE=true") as root:
        add_system(root, binary)
        root.mirror(CERTIFICATES)
        add_c_compiler(root)
        for part in (toolchain / "bin/cargo", toolchain / "bin/rustc", toolchain / "lib", home / "registry"):
            root.mirror(part)
        if target and (target / "release").is_dir():
            root.copy(target / "release", "/source/target/release")


def add_c_compiler(root: Root) -> None:
    root.programs("cc", "as", "ld", "ar", "ranlib", "strip")
    compiler = Path(output("cc", "-print-prog-name=cc1").strip())
    root.mirror(compiler.parent)
    root.mirror(Path(output("cc", "-print-libgcc-file-name").strip()).parent)
    root.libraries_of(compiler)
    for line in output("dpkg-query", "--listfiles", *C_PACKAGES).splitlines():
        if line.startswith(("/lib", "/usr/lib", "/usr/include")) and Path(line).is_file():
            root.mirror(line)
