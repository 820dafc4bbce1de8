"""A MkDocs hook that makes the README the home page, and follows links that leave docs/.

The pages link to the project's files by their relative paths, so that they read well as plain
files. Each such file or folder gets a page under project/, and the link is turned to that page.
"""

import os
import posixpath
import re
from pathlib import Path
from urllib.parse import urlsplit

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

_CODE_OR_LINK = re.compile(
    r"^(?P<fence>```+).*?^(?P=fence)|`[^`\n]*`|(?<=\]\()(?P<target>[^)#\s]+)", re.M | re.S
)
_LANGUAGES = {".py": "python", ".toml": "toml", ".yaml": "yaml", ".json": "json", ".cff": "yaml"}
_DOWNLOADS = {".npz", ".ipynb", ".png", ".jpg", ".gif"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    project = Path(config.docs_dir).parent
    pending = [project / "README.md", project / "CONTRIBUTING.md"]
    for page in files.documentation_pages():
        if page.abs_src_path:
            page.content_string = _relinked(
                page.content_string, Path(page.abs_src_path), project, pending
            )
    while pending:
        path = pending.pop()
        uri = _uri(path, project)
        if uri in files.src_uris:
            continue
        content: str | bytes
        if path.suffix in _DOWNLOADS:
            content = path.read_bytes()
        else:
            content = _relinked(_page(path, project), path, project, pending)
        files.append(
            File.generated(config, uri, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
        )
    return files


def _uri(path: Path, project: Path) -> str:
    """Where a file or folder of the project stands among the site's sources."""
    name = path.relative_to(project).as_posix()
    if name == "README.md":
        return "index.md"
    if name.startswith("docs/"):
        return name.removeprefix("docs/")
    if path.is_dir() or path.name == "README.md":
        return f"project/{name.removesuffix('/README.md')}/index.md"
    return f"project/{name}" if path.suffix in {".md", *_DOWNLOADS} else f"project/{name}.md"


def _relinked(text: str, source: Path, project: Path, pending: list[Path]) -> str:
    """The text with its links as the site needs them. Their targets are added to `pending`."""
    folder = source if source.is_dir() else source.parent

    def relink(match: re.Match[str]) -> str:
        if not match["target"] or urlsplit(match["target"]).scheme:
            return match[0]
        path = Path(os.path.normpath(folder / match["target"]))
        if not (path.exists() and path.is_relative_to(project)):
            return match[0]  # for the strict build to report
        if not path.is_relative_to(project / "docs"):
            pending.append(path)
        here = posixpath.dirname(_uri(source, project))
        return posixpath.relpath(f"/{_uri(path, project)}", f"/{here}")

    return _CODE_OR_LINK.sub(relink, text)


def _page(path: Path, project: Path) -> str:
    folder = path.parent if path.name == "README.md" and path.parent != project else path
    title = f"# {folder.relative_to(project).as_posix()}\n"
    if folder.is_dir():
        readme = folder / "README.md"
        names = sorted(each.name for each in folder.iterdir() if each.name[0] not in "._")
        listing = "".join(f"- [`{name}`]({name})\n" for name in names if name != "README.md")
        return f"{readme.read_text('utf-8') if readme.exists() else title}\n{listing}"
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    return f"{title}\n`````{_LANGUAGES.get(path.suffix, 'text')}\n{text.rstrip()}\n`````\n"
