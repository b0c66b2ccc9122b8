"""Find what the server runs from: a Neo4j release, its jars in the user's cache, and a Java new enough for it."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from pegneo.database.local import process
from pegneo.errors import DatabaseError
from pegneo.runtime import reporting

DEFAULT_VERSION = "5.26.30"
_APOC_FOR_5 = "5.26.1"
_DEPENDENCY_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1"

_WAYS_FORWARD = (
    "Or set NEO4J_URI to a Neo4j of your own, which may run in Docker, "
    "or do without a server: `pegneo build --from FOLDER`."
)

_POM = """\
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>pegneo</groupId>
  <artifactId>local-server</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency><groupId>org.neo4j</groupId><artifactId>neo4j</artifactId><version>{version}</version></dependency>
  </dependencies>
</project>
"""


@dataclass(frozen=True)
class Release:
    """A release is one version of Neo4j Community, with all that differs between versions."""

    version: str
    #: The Java versions that this release supports. A later one may work too.
    javas: tuple[int, ...]
    entry_point: str
    opened_packages: tuple[str, ...]
    offline_settings: tuple[str, ...] = ()
    """Settings that this release needs set to false, or it speaks to the network."""

    @property
    def has_cypher_25(self) -> bool:
        return not self.version.startswith("5.") and self.version >= "2025.06"

    @property
    def folder(self) -> Path:
        return user_cache_path("pegneo").absolute() / f"neo4j-{self.version}"

    @property
    def class_path(self) -> str:
        return str(self.folder / "lib" / "*")

    @property
    def apoc_version(self) -> str:
        return _APOC_FOR_5 if self.version.startswith("5.") else self.version

    @property
    def plugins(self) -> Path:
        """The folder that holds APOC, whose triggers keep the change log."""
        return self.folder.with_name(f"apoc-{self.apoc_version}")


def chosen_release() -> Release:
    """Return the release that PEGNEO_NEO4J_VERSION names, or the default."""
    version = os.environ.get("PEGNEO_NEO4J_VERSION") or DEFAULT_VERSION
    packages = ("java.nio", "java.io", "sun.nio.ch")
    if re.fullmatch(r"5\.26\.\d+", version):
        return Release(version, (17, 21), "org.neo4j.server.CommunityEntryPoint", packages)
    if re.fullmatch(r"20\d\d\.\d\d\.\d+", version):
        fleet = ("server.fleet_discovery.enabled", "dbms.fleet_manager.enabled")
        javas = (21, 25) if version >= "2025.10" else (21,)
        return Release(version, javas, "org.neo4j.server.Neo4jCommunity", (*packages, "java.util.concurrent"), fleet)
    raise DatabaseError(
        f"PEGNEO_NEO4J_VERSION is {version!r}. It must name Neo4j 5.26 or later in full, "
        f"as in {DEFAULT_VERSION} or 2026.08.1."
    )


def find_java(release: Release) -> str:
    """Return JAVA_HOME's `java`, or else PATH's or Homebrew's. A supported version is preferred to a later one."""
    supported = " or ".join(map(str, release.javas))
    need = f"The local Neo4j {release.version} needs Java {supported}"
    remedy = f"Install it, and point JAVA_HOME at it if it isn't on PATH. {_WAYS_FORWARD}"
    home, versions = os.environ.get("JAVA_HOME"), dict[str, int]()
    for folder in [Path(home, "bin")] if home else _java_folders(release):
        if java := shutil.which("java", path=folder):
            java = os.path.abspath(java)
            match = re.search(r'version "(?:1\.)?(\d+)', process.run([java, "-version"]).stdout)
            versions[java] = int(match[1]) if match else 0
            if versions[java] in release.javas:
                return java
    if not versions:
        raise DatabaseError(f"{need}, and there is none {f'in JAVA_HOME ({home})' if home else 'on PATH'}. {remedy}")
    java, version = max(versions.items(), key=lambda item: item[1])
    if version < release.javas[0]:
        problem = f"is Java {version}" if version else "doesn't run"
        raise DatabaseError(f"{need}, and {java} {problem}. {remedy}")
    reporting.notice(f"Neo4j {release.version} supports Java {supported}. Trying Java {version}, which is {java}.")
    return java


def _java_folders(release: Release) -> Iterator[Path | None]:
    """Yield the folders to search for Java: None for PATH, then Homebrew's, which aren't on PATH."""
    yield None
    if brew := shutil.which("brew"):
        prefix = process.run([brew, "--prefix"]).stdout.strip()
        for formula in [*(f"openjdk@{version}" for version in reversed(release.javas)), "openjdk"]:
            yield Path(prefix, "opt", formula, "bin")


def fetch(release: Release) -> None:
    """Put the release's jars in the cache unless they are there."""

    def resolve(folder: Path) -> None:
        (folder / "pom.xml").write_text(_POM.format(version=release.version), encoding="utf-8")
        _run_maven(folder, "copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=lib")

    if not release.folder.exists() and shutil.which("mvn") is None:
        raise DatabaseError(
            f"The local Neo4j is fetched once with Maven, and there is no `mvn` on PATH. Install it. {_WAYS_FORWARD}"
        )
    try:
        _fetch_once(f"Neo4j Community {release.version} (GPL-3)", release.folder, resolve)
    except _MavenError as error:
        raise DatabaseError(
            f"Maven couldn't fetch Neo4j {release.version}: {error}. Try again. {_WAYS_FORWARD}"
        ) from None


def fetch_apoc(release: Release) -> bool:
    """Put APOC in the cache unless it is there, and return whether it could be had."""
    artifact = f"-Dartifact=org.neo4j.procedure:apoc-core:{release.apoc_version}:jar:core"
    try:
        _fetch_once(
            f"APOC {release.apoc_version} (Apache 2.0)",
            release.plugins,
            lambda folder: _run_maven(folder, "copy", artifact, "-DoutputDirectory=."),
        )
    except _MavenError as error:
        reporting.notice(f"Maven couldn't fetch APOC, so this Neo4j will keep no change log: {error}.")
        return False
    return True


class _MavenError(Exception):
    """Its text is the cause."""


def _fetch_once(title: str, folder: Path, fill: Callable[[Path], None]) -> None:
    """Make a folder of the cache, whose files appear all at once or not at all."""
    if folder.exists():
        return
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if folder.exists():
            return
        reporting.notice(f"Fetching {title} with Maven, once, into {folder}")
        # A killed fetch leaves its staging folder, which its Maven may still be writing to. So none is used twice.
        for abandoned in folder.parent.glob(f"{folder.name}.partial*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        staging = Path(f"{folder}.partial-{secrets.token_hex(4)}")
        staging.mkdir()
        try:
            with reporting.progress(f"Fetching {title}"):
                fill(staging)
            staging.rename(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _run_maven(folder: Path, goal: str, *options: str) -> None:
    if (maven := shutil.which("mvn")) is None:
        raise _MavenError("there is no `mvn` on PATH")
    command = [os.path.abspath(maven), "--batch-mode", "--quiet", "--strict-checksums", *options]
    if (result := process.run([*command, f"{_DEPENDENCY_PLUGIN}:{goal}"], folder)).returncode:
        raise _MavenError(_first_error(result.stdout))


def _first_error(output: str) -> str:
    errors = re.findall(r"\[ERROR\] +(\S.*?)(?: -> \[Help \d+\])?$", output, re.MULTILINE)
    return str(errors[0] if errors else " ".join(output.split())).rstrip(".")
