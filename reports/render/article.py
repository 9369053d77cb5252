"""The report as a LaTeX article, which reads the tables and figures that lie beside it."""

import io
from collections.abc import Iterator, Sequence

from PIL import Image

from reports.document.latex_text import for_latex
from reports.document.parts import Block, Paragraph, Picture, Preface, Section
from reports.document.tables import Table

_FIRST_LINE = "% Written by glmmbench. Compile it in this folder, twice: pdflatex report.tex"
_PREAMBLE = r"""\documentclass[a4paper,10pt]{article}
\usepackage[margin=25mm]{geometry}
\usepackage{booktabs,longtable,graphicx}
\usepackage[font=footnotesize,labelfont=bf,justification=raggedright,singlelinecheck=false,skip=4pt]{caption}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
\setlength{\parskip}{5pt plus 1pt}
\setcounter{tocdepth}{1}
\sloppy
\raggedbottom
% Start a page unless there is room for a heading, a caption and some rows.
\newcommand{\needroom}[1]{\par\penalty-100\relax\ifdim\dimexpr\pagegoal-\pagetotal\relax<#1\newpage\fi}"""
_WIDE, _HIGH = 6.29, 8.3  # inches, for a figure above its caption
_MOST_ROWS = 25  # of a table that is not put in the appendix
_NEVER_APPENDED = ("overall", "headline")


def article(preface: Preface, sections: Sequence[Section]) -> str:
    """Long tables, and those that the page folds, are in an appendix."""
    lines = [
        *(_FIRST_LINE, _PREAMBLE, rf"\title{{{for_latex(preface.title)}}}", r"\author{}\date{}"),
        *(r"\begin{document}", r"\maketitle"),
        *(r"\begin{abstract}\noindent", for_latex(preface.introduction), for_latex(preface.summary)),
        r"\end{abstract}",
        *(rf"\textbf{{Note.}} {for_latex(warning)}\par" for warning in preface.warnings),
        r"{\setlength{\parskip}{0pt}\tableofcontents}\clearpage",
        r"\section{Methods}",
        *(rf"\textbf{{{for_latex(term)}.}} {for_latex(meaning)}\par" for term, meaning in preface.terms),
    ]
    if preface.samplers:
        lines.append(r"\subsection*{The samplers}")
        lines += [rf"\textbf{{{for_latex(name)}}}: {for_latex(what)}.\par" for name, what in preface.samplers]
    for section in sections:
        lines.append(rf"\needroom{{12\baselineskip}}\section{{{for_latex(section.title)}}}")
        lines += _findings(section, sections)
        for block in section.blocks:
            lines += _block(block)
    if appended := [block for section in sections for block in section.blocks if _is_appended(block)]:
        lines += [r"\clearpage\appendix", r"\section{Further tables}"]
        lines += [_input(table) for table in appended if isinstance(table, Table)]
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def _findings(section: Section, sections: Sequence[Section]) -> list[str]:
    """Each section opens with its own, if the page would gather them."""
    if not section.findings or not any(other.name == "findings" for other in sections):
        return []
    items = (rf"\item {for_latex(finding)}" for finding in section.findings)
    return [r"\begin{itemize}", *items, r"\end{itemize}"]


def _is_appended(block: Block) -> bool:
    if not isinstance(block, Table) or block.csv_only or block.name in _NEVER_APPENDED:
        return False
    return block.folded or len(block.rows) > _MOST_ROWS


def _input(table: Table) -> str:
    return rf"\needroom{{10\baselineskip}}\input{{tables/{table.name}}}"


def _block(block: Block) -> Iterator[str]:
    if isinstance(block, Paragraph):
        yield _paragraph(block)
    elif isinstance(block, Picture):
        yield from _figure(block)
    elif isinstance(block, Table):
        if block.csv_only:
            yield for_latex(f"{block.title}: see the file tables/{block.name}.csv. {block.caption}") + r"\par"
        elif _is_appended(block):
            yield rf"{for_latex(block.title)}: see Table~\ref{{tab:{block.name}}} in the appendix.\par"
        else:
            yield _input(block)


def _paragraph(paragraph: Paragraph) -> str:
    text = for_latex(paragraph.text)
    if paragraph.kind == "heading":
        return rf"\needroom{{12\baselineskip}}\subsection{{{text}}}"
    lead = rf"\textbf{{{for_latex(paragraph.lead)}}} " if paragraph.lead else ""
    style = {"code": r"\ttfamily\raggedright ", "quiet": r"\small ", "warning": r"\itshape "}
    return rf"{{{style.get(paragraph.kind, '')}{lead}{text}\par}}"


def _figure(picture: Picture) -> list[str]:
    """It stands where it is, as a float among long tables can overfill a page. A very wide one lies on its side."""
    across, down = Image.open(io.BytesIO(picture.png)).size
    wide, high = picture.inches, picture.inches * down / across
    upright, turned = min(_WIDE / wide, _HIGH / high, 1), min(_HIGH / wide, _WIDE / high, 1)
    is_turned = upright < 0.6 and turned > 1.15 * upright
    size = f"width={wide * (turned if is_turned else upright):.2f}in" + (",angle=90" if is_turned else "")
    title, caption = for_latex(picture.title), for_latex(f"{picture.title}. {picture.caption}")
    return [
        r"\medskip\begin{minipage}{\linewidth}\centering",
        rf"\includegraphics[{size}]{{figures/{picture.name}.pdf}}",
        rf"\captionof{{figure}}[{{{title}}}]{{{caption}}}\label{{fig:{picture.name}}}",
        r"\end{minipage}\par\medskip",
    ]
