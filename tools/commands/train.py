"""Train a learned guide on folders of clean sources, mixed on the fly. It needs the `train` extra.

A config for the guide is written beside it. Put the source with the clearest pitch first.
"""

import argparse
import importlib.util
import json
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from ...stream.errors import InputError
from ..terminal.job_flags import pairs
from ..terminal.progress import say

if TYPE_CHECKING:
    from ..training.network.torch_model import TorchModel

EXAMPLES = """\
unbraid train bird=birds/ road=traffic/ -o birds.guide
unbraid train bird=birds/ road=traffic/ -o birds.guide --resume
unbraid separate dawn.wav --config birds.yaml
unbraid train --recipe denoise --data recordings/ --from denoise --updates 13000 -o mine.guide
unbraid train --average mine.guide denoise -o mean.guide
"""
# Each recipe's sources, and its description in tools/training/network.
_RECIPES = {
    "lead": (("lead", "rest"), "lead"),
    "denoise": (("voice", "noise"), "speech"),
    "podcast": (("voice", "music", "noise"), "speech"),
    "music": (("vocals", "soloist", "drums", "bass", "other"), "music"),
    "taught": (("own", "others"), "taught"),
}
_UPDATES = 2000
_RATE, _RATE_FROM_GUIDE = 2e-3, 1e-3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", metavar="NAME=FOLDER", nargs="*", help="recordings of one source alone; two or more")
    add("-o", "--output", metavar="GUIDE", type=Path, required=True, help="the file to write")
    add(
        "--updates",
        metavar="N",
        type=int,
        help=f"in all; 50 to 130 a minute on one core (default {_UPDATES})",
    )
    add("--workers", metavar="N", type=int, default=1, help="how many cores to train on (default 1)")
    add("--force", action="store_true", help="overwrite an existing guide and its config")
    add("--resume", action="store_true", help="carry on with the run that was writing GUIDE")
    add(
        "--from",
        dest="start",
        metavar="GUIDE",
        help="start from this guide's weights: a file or a shipped name",
    )
    add("--network", metavar="FILE", type=Path, help="a YAML description of the layers")
    add(
        "--cache",
        metavar="DIR",
        type=Path,
        help="keep the decoded audio here for later runs (290 MB an hour)",
    )
    add("--recipe", choices=_RECIPES, help="train as a shipped guide was, from --data")
    add(
        "--data", metavar="DIR", type=Path, help="holds speech/, singing/, melody/, accompaniment/ and noise/"
    )
    add("--sound-font", metavar="FILE", type=Path, action="append", default=[], help="for recipes with music")
    add("--average", metavar="GUIDE", nargs="+", help="train nothing, but write the mean of related guides")


def _average(args: argparse.Namespace) -> int:
    from ...stream.files.atomic import check_writable
    from ..training.average import average

    training = (args.folders, args.recipe, args.data, args.start, args.network, args.resume, args.updates)
    if len(args.average) < 2 or any((*training, args.cache, args.sound_font, args.workers != 1)):
        raise InputError("--average takes two or more guides, and none of the flags of training")
    check_writable(args.output, overwrite=args.force)
    average(args.average).save(args.output)
    return 0


def _source_names(args: argparse.Namespace) -> tuple[str, ...]:
    from ...stream.config.job import resolve

    if args.updates is not None and args.updates < 1:
        raise InputError(f"--updates must be 1 or more, not {args.updates}")
    if args.workers < 1:
        raise InputError(f"--workers must be 1 or more, not {args.workers}")
    if args.workers > 1 and sys.platform != "linux":
        raise InputError("--workers above 1 needs Linux")
    if args.recipe:
        if args.folders or not args.data:
            raise InputError("--recipe takes --data DIR, and no NAME=FOLDER")
        return _RECIPES[args.recipe][0]
    names = list(pairs(args.folders, "train", "NAME=FOLDER"))
    if len(names) < 2:
        raise InputError(
            "name two or more sources, as in: unbraid train bird=birds/ road=traffic/ -o my.guide"
        )
    return resolve(settings={"sources": names}).sources


def _first_weights(args: argparse.Namespace, sources: int) -> "TorchModel":
    """With both --from and --network, the layers that agree in name and size keep their weights."""
    from ...stream.files.stored.guide import Weights
    from ..training.network.description import read_architecture
    from ..training.network.torch_model import TorchModel

    network = read_architecture(
        args.network or (_RECIPES[args.recipe][1] if args.recipe else "lead"), sources
    )
    if not args.start:
        return TorchModel(network)
    start = Weights.load(args.start)
    grows = args.recipe and (start.network.extra, start.network.follows_peaks, len(start.sources)) != (
        network.extra,
        network.follows_peaks,
        sources,
    )
    if not (args.network or grows):
        if len(start.sources) != sources:
            raise InputError(f"guide {args.start} tells {len(start.sources)} sources apart, not {sources}")
        network = start.network
    model = TorchModel(network)
    if not (kept := model.adopt(start.arrays)):
        raise InputError(f"guide {args.start} shares no layer with this network")
    say(f"starting from {args.start}, with {kept} of {len(model.weights)} tables of weights")
    return model


def _write_config(config: Path, guide: Path, names: tuple[str, ...], window: float) -> None:
    from ...stream.files.atomic import replacing

    lines = ["version: 1", "preset: lead", f"sources: {json.dumps(names, ensure_ascii=False)}"]
    lines += [
        f"window: {window}",
        "learned:",
        f"  guide: {json.dumps('./' + guide.name, ensure_ascii=False)}",
    ]
    with replacing(config) as file:
        file.write("\n".join([*lines, ""]).encode())


def run(args: argparse.Namespace) -> int:
    from ...stream.files.atomic import check_writable

    if args.average:
        return _average(args)
    names, config = _source_names(args), args.output.with_suffix(".yaml")
    if config == args.output:
        raise InputError(f"{config} is needed for the guide's config; name the guide NAME.guide")
    if not importlib.util.find_spec("torch"):
        raise InputError("training needs PyTorch: install Unbraid with its `train` extra")
    for path in (args.output,) if args.recipe else (args.output, config):
        check_writable(path, overwrite=args.force or args.resume)
    from ..training import recipes
    from ..training.data.store import Store
    from ..training.network.torch_model import TorchModel
    from ..training.run import Run, Stored
    from ..training.trainer import Trainer

    stored = Stored.load(args.output) if args.resume else None
    if stored and (stored.recipe, stored.guide.sources) != (args.recipe or "", names):
        was = (
            f"--recipe {stored.recipe}" if stored.recipe else f"the sources {', '.join(stored.guide.sources)}"
        )
        raise InputError(f"{args.output} was being trained with {was}; give the same to resume it")
    model = TorchModel(stored.guide.network) if stored else _first_weights(args, len(names))
    planned = args.updates or (stored.planned if stored else _UPDATES)
    if (model.architecture.extra == "dictionaries") != (args.recipe == "taught"):
        raise InputError("a network with `extra: dictionaries` goes with --recipe taught, and no other does")
    if model.architecture.extra == "examples" and args.recipe not in ("denoise", "podcast"):
        raise InputError("a network with `extra: examples` goes with --recipe denoise")
    if stored and stored.updates >= planned:
        say(f"{args.output} has had {stored.updates} updates already; ask for more with --updates")
        return 0
    # Not in the system's folder for temporary files, which may be held in memory.
    scratch = nullcontext(args.cache) if args.cache else tempfile.TemporaryDirectory(dir=args.output.parent)
    with scratch as folder:
        store = Store(Path(folder))
        if args.recipe:
            recipe = getattr(recipes, args.recipe)(
                recipes.Material(args.data, store, args.sound_font, planned)
            )
        else:
            recipe = recipes.own(pairs(args.folders, "train", "NAME=FOLDER"), store)
            if not (stored and config.exists()):
                _write_config(config, args.output, names, model.architecture.cells.window)
        rate = stored.peak_rate if stored else _RATE_FROM_GUIDE if args.start else _RATE
        trainer = Trainer(recipe, model, planned, rate)
        if stored:
            trainer.restore(stored.arrays, stored.updates)
        else:
            trainer.prepare()
        Run(trainer, args.recipe or "", names, args.output).finish(args.workers)
    if not args.recipe:
        say(f"use it with: unbraid separate INPUT --config {config}")
    return 0
