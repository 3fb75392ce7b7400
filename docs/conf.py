"""The manual's site. `.ci/docs` builds it."""

import os
import re
from importlib.metadata import version as installed_version
from pathlib import Path

import typer
from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers import TextLexer
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from precool.cli import app as command_line

project = "precool"
release = installed_version("precool")

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]

myst_heading_anchors = 3
# Git hosts typeset such a fence too, and a dollar sign stays money.
myst_fence_as_directive = ["math"]
smartquotes_action = "D"  # quotation marks stay as Python writes them

default_role = "py:obj"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
maximum_signature_line_length = 110
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"precool {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"


def write_mathml(translator, node):
    """Browsers typeset MathML themselves, so the site needs no script and no network."""
    try:
        mathml = tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block))
    except MathError as error:
        logging.getLogger(__name__).warning(str(error), location=node)
    else:
        translator.body.append(f'<div class="equation">{mathml}</div>' if "block" in node.tagname else mathml)
    raise nodes.SkipNode


def use_fresh_pictures(app, doctree):
    """The pictures beside the pages are for reading on a git host. The site shows those that the pages just drew."""
    folder = Path(app.srcdir).parent / os.environ["PRECOOL_PICTURES"]
    for image in doctree.findall(nodes.image):
        if (fresh := folder / Path(image["uri"]).name).exists():
            image["uri"] = os.path.relpath(fresh, app.srcdir)


def show_file_names(app, page, source):
    """The mark by which the tests save a block becomes its caption."""
    source[0] = re.sub(r"<!-- file: (\S+) -->\n", r'<p class="file-name">\1</p>\n\n', source[0])


def show_scripts(app, page, source):
    """A git host links to an example's script. The site has room to show it, above the command that runs it."""
    source[0] = re.sub(
        r"```sh\npython (examples/\S+)\n", r"```{literalinclude} ../\1\n```\n\n\g<0>", source[0]
    )


def sign_with_keys(app, what, name, thing, *_):
    """A scenario's table takes `**values`, which would hide its keys and their defaults."""
    if fields := what == "class" and getattr(thing, "model_fields", None):
        shown = (
            f"{key}={'...' if each.default_factory else repr(each.default)}" for key, each in fields.items()
        )
        return f"(*, {', '.join(shown)})", None
    return None


class CommandFlags(SphinxDirective):
    """A section for each command, from the same objects as its `--help`."""

    def run(self):
        return [command_section(*each) for each in typer.main.get_command(command_line).commands.items()]


def command_section(name, command):
    context = command.context_class(command, info_name=f"precool {name}")
    section = nodes.section("", nodes.title(text=f"precool {name}"), ids=[f"precool-{name}"])
    section["support_smartquotes"] = False
    usage = " ".join([f"precool {name}", *command.collect_usage_pieces(context)])
    section += nodes.literal_block(usage, usage, language="text")
    section += [nodes.paragraph(text=paragraph) for paragraph in command.help.split("\n\n")]
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    section += nodes.definition_list("", *(flag_item(*record) for record in records))
    return section


def flag_item(flag, meaning):
    term = nodes.term("", "", nodes.literal(text=flag))
    return nodes.definition_list_item("", term, nodes.definition("", nodes.paragraph(text=meaning)))


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", show_file_names)
    app.connect("source-read", show_scripts)
    app.connect("autodoc-process-signature", sign_with_keys)
    app.add_directive("command-flags", CommandFlags)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    if "PRECOOL_PICTURES" in os.environ:
        app.connect("doctree-read", use_fresh_pictures, priority=100)
