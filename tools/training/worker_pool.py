"""Several processes train one network: each adds its updates to shared weights and waits for no other
(Hogwild, Niu et al. 2011). An update that is a step or two stale does little harm beside the momentum."""

import multiprocessing
import os
import signal
from collections.abc import Iterator

import numpy as np

from ...stream.errors import UnbraidError
from .trainer import Trainer


class WorkerPool:
    def __init__(self, trainer: Trainer) -> None:
        self.trainer, self.own = trainer, trainer.model.arrays()
        self.context = multiprocessing.get_context("fork")
        self.begun = self.context.Value("q", trainer.updates)
        self.shared = {
            name: np.ctypeslib.as_array(self.context.RawArray("f", own.ravel().tolist())).reshape(own.shape)
            for name, own in self.own.items()
        }

    def _catch_up(self) -> None:
        self.trainer.updates = self.begun.value
        for name, shared in self.shared.items():
            self.own[name][...] = shared

    def _take_turn(self) -> bool:
        """Make one update, if any is left."""
        with self.begun.get_lock():
            self._catch_up()
            if self.begun.value == self.trainer.planned:
                return False
            self.begun.value += 1
        before = {name: own.copy() for name, own in self.own.items()}
        self.trainer.update()
        with self.begun.get_lock():
            for name, shared in self.shared.items():
                shared += self.own[name] - before[name]
        return True

    def _assist(self, parent: int) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        while os.getppid() == parent and self._take_turn():
            pass

    def updates(self, workers: int) -> Iterator[None]:
        """Pauses after this process's updates. At the last pause, the trainer holds everyone's work."""
        others = [
            self.context.Process(target=self._assist, args=(os.getpid(),), daemon=True)
            for _ in range(workers - 1)
        ]
        for other in others:
            other.start()
        try:
            while self._take_turn() and not any(other.exitcode for other in others):
                if self.trainer.updates < self.trainer.planned:
                    yield
            for other in sorted(others, key=lambda other: not other.exitcode):
                other.join()
                if other.exitcode:
                    raise UnbraidError("a worker stopped, perhaps for lack of memory; carry on with --resume")
            self._catch_up()
            yield
        finally:
            for other in others:
                other.kill()
