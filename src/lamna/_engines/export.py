"""A plain Stan program for one model alone: its priors written out, and unused options left out."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from lamna._core.priors import Fixed, Prior
from lamna._core.version import __version__
from lamna._engines.parameters import Parameters, prior_rows
from lamna._engines.stan_model import StanModel

_HEADER = """// Written by lamna {version}. It runs on its own; in R, for example:
//   cmdstanr::cmdstan_model("{name}.stan")$sample(
//     data = "{name}_data.json", init = rep("{name}_inits.json", 4), adapt_delta = 0.99)
// Options that this model does not use are left out. Year 1 is {year}.

"""
_COMMENT = re.compile(r"//.*|/\*[\s\S]*?\*/")
# These rely on the programs' layout: a condition is one flag, and has no `else`.
_UNDER_FLAG = re.compile(r"^( +)if \((!?)((?:has|is)_\w+)\) (\{[\s\S]*?^\1\}|[^;]*;).*\n", re.M)
_FUNCTION = re.compile(r"^(?:  /\*(?:(?!\*/)[\s\S])*\*/\n)?  \w+ (\w+?)(?:_lpdf)?\(", re.M)
_DECLARATION = re.compile(r"^ +(?:int|real|array|\w*vector|matrix)\b[^;\n]* (\w+);.*\n", re.M)
_ABSENT = re.compile(r"  real (\w+) = 0;\n")
_FAMILY = re.compile(r"if \((prior\[1\] == .*?)\) density = (.*);")


def write_stan(model: StanModel, stem: Path, first_year: int, seed: int) -> None:
    """`stem`.stan, and beside it the data and starting values as JSON."""
    from cmdstanpy import write_stan_json

    data, start = model.stan_data(), model.start(np.random.default_rng(seed))
    program = _without_unused(_with_priors(_without_flags(model.program, data), model.parameters))
    header = _HEADER.format(version=__version__, name=stem.name, year=first_year)
    stem.with_suffix(".stan").write_text(header + program, encoding="ascii")
    for suffix, block, values in (("data", "data", data), ("inits", "parameters", start)):
        declared = _DECLARATION.findall(program.split(f"\n{block} {{")[1].split("\n}")[0] + "\n")
        kept = {name: value for name, value in values.items() if name in declared}
        write_stan_json(f"{stem}_{suffix}.json", kept)


def _without_flags(program: str, data: dict[str, Any]) -> str:
    def settled(found: re.Match[str]) -> str:
        indent, negation, flag, _ = found.groups()
        applies = bool(data[flag]) != bool(negation)
        return indent + found[0].partition(") ")[2] if applies else ""

    functions, rest = program.split("\ndata {")
    while _UNDER_FLAG.search(rest):
        rest = _UNDER_FLAG.sub(settled, rest)
    return f"{functions}\ndata {{{rest}"


def _with_priors(program: str, parameters: Parameters) -> str:
    families = {
        int(code): density
        for condition, density in _FAMILY.findall(program)
        for code in re.findall(r"== (\d+)", condition)
    }
    constants = []
    for stem, names in parameters.members.items():
        priors, is_single = [parameters.priors[name] for name in names], stem in parameters.single
        declaration = re.compile(rf"  (real|vector)<lower={stem}_prior.*?>(.*);\n")
        if is_single and all(isinstance(prior, Fixed) for prior in priors):
            constants.append(f"  real {stem} = {sum(p.typical() for p in priors if p):.12g};\n")
            program = declaration.sub("", program)
        program = declaration.sub(rf"  \1{_bounds(priors)}\2;\n", program)
        statements = ""
        for place, (name, prior) in enumerate(zip(names, priors, strict=True), start=1):
            code, a, b = prior_rows([prior])[0, :3]
            words = {
                "y": stem if is_single else f"{stem}[{place}]",
                "a": f"{a:.12g}",
                "b": repr(float(f"{b:.12g}")),
            }
            note = "" if name == stem else f"  // {json.dumps(name)}"
            statements += _statement(families.get(int(code)), words, note)
        program = re.sub(rf"  {stem} ~ priors?\(.*\n", statements.replace("\\", r"\\"), program)
    known = f"transformed data {{\n{''.join(constants)}}}\nparameters {{"
    return program.replace("\nparameters {", f"\n{known}")


def _statement(density: str | None, words: dict[str, str], note: str) -> str:
    if not density:
        return ""
    if named := re.fullmatch(r"(\w+)_lpdf\(y \| a, b\)", density):
        return f"  {words['y']} ~ {named[1]}({words['a']}, {words['b']});{note}\n"
    written = re.sub(r"\b[yab]\b", lambda letter: words[letter[0]], density)
    return f"  target += {written};{note}\n"


def _bounds(priors: list[Prior | None]) -> str:
    found = []
    for side, values in zip(("lower", "upper"), prior_rows(priors).T[3:], strict=True):
        texts = [f"{value:.14g}".replace("inf", "positive_infinity()") for value in values]
        if np.isfinite(values).any():
            found.append(
                f"{side}=" + (texts[0] if len({*texts}) == 1 else f"[{', '.join(texts)}]'")
            )
    return f"<{', '.join(found)}>" if found else ""


def _without_unused(program: str) -> str:
    """Functions, data, constants and empty parameters whose names appear nowhere else."""
    while True:
        code = _COMMENT.sub("", program)
        functions = program[: program.index("\n}\ndata {") + 1]
        starts = [*(each.start() for each in _FUNCTION.finditer(functions)), len(functions)]
        parts = {
            rf"\b{found[1]}(?:_lpdf)?\(": functions[found.start() : end]
            for found, end in zip(_FUNCTION.finditer(functions), starts[1:], strict=True)
        }
        parts |= {
            rf"\b{each[1]}\b": each[0] for each in _DECLARATION.finditer(program, len(functions))
        }
        parts |= {rf"\b{each[1]}\b": each[0] for each in _ABSENT.finditer(program, len(functions))}
        unused = [text for name, text in parts.items() if len(re.findall(name, code)) == 1]
        if not unused:
            break
        for text in unused:
            program = program.replace(text, "", 1)
    program = re.sub(r"(^ *//.*\n)+(?=\n|\})", "", program, flags=re.M)  # Their code is gone.
    program = re.sub(r"^[\w ]+ \{\s*\}\n", "", program, flags=re.M)
    return re.sub(r"\n+(?=\n\n|\n\})", "", program)
