"""Takes studies from the queue to engine processes, and their outcomes to the library.

Everything here runs on the event loop's thread, so nothing needs a lock.
"""

import asyncio
import logging
import time
import weakref
from typing import Any

from engine.errors import InputError
from engine.execution.blocks import available_cores
from engine.worker import WARM_STUDY
from relia_tui.library import Library, LibraryError
from relia_tui.library.access import is_shared
from relia_tui.server.background_compiler import BackgroundCompiler
from relia_tui.server.engine_process import EngineProcess
from relia_tui.server.jobs import beside_stored_base, cores_wanted, job_of, share_cores
from relia_tui.server.run import Run
from relia_tui.settings import Settings

logger = logging.getLogger(__name__)

FIRST_SUBMISSION_S = 0.9


class Supervisor:
    def __init__(self, library: Library, settings: Settings) -> None:
        self.library = library
        self.cores = settings.cores or available_cores()
        self.runs: dict[int, Run] = {}
        self.spares: list[EngineProcess] = []
        self.compiler = BackgroundCompiler()
        self.trouble = ""
        """Why the library cannot be written at present. Work is kept, and tried again at every tick."""
        self.closing = False
        self._settings = settings
        self._started_s = time.monotonic()
        self._recovered = False
        self._spare_failed = False
        self._engines: set[EngineProcess] = set()
        self._endings: weakref.WeakValueDictionary[int, asyncio.Event] = weakref.WeakValueDictionary()

    def ending(self, study_id: int) -> asyncio.Event:
        """Set when the study has finished, or the server stops."""
        return self._endings.setdefault(study_id, asyncio.Event())

    def cancel(self, study_id: int) -> None:
        if study_id in self.runs:
            self.runs[study_id].cancel()
        else:
            self.library.queue.cancel_waiting(study_id)
            self._announce_end(study_id)

    def advance(self, *, save_progress: bool = False) -> None:
        """Store what has ended, start what can start, and share the cores anew."""
        if self.closing:
            return
        try:
            self._recover()
            self._store_ended()
            self._start_waiting()
            if save_progress:
                self._save_progress()
            self.trouble = ""
        except LibraryError as error:
            if str(error) != self.trouble:
                logger.error("%s", error)
            self.trouble = str(error)
        self._share_cores()
        self._keep_one_spare()

    def tick(self) -> None:
        for run in self.runs.values():
            if run.engine and run.kill_at_s is not None and time.monotonic() > run.kill_at_s:
                run.engine.kill()
        self.advance(save_progress=True)
        # The study for which a server was started gets the machine to itself until it has its own kernels.
        has_settled = time.monotonic() - self._started_s > FIRST_SUBMISSION_S
        if has_settled and not any(run.is_loading for run in self.runs.values()):
            self.compiler.start()

    async def close(self, *, requeue: bool) -> None:
        """End every engine process. What was running waits in the queue with its checkpoints."""
        self.closing = True
        try:
            if requeue:
                self._store_ended()
                for run in list(self.runs.values()):
                    self._interrupt(run)
                self.library.queue.requeue_running(crashed=False)
        except LibraryError as error:
            logger.error("%s", error)
        for study_id in list(self._endings):
            self._announce_end(study_id)
        for engine in self._engines:
            engine.kill()
        for engine in list(self._engines):
            await engine.gone.wait()
        await self.compiler.stop()

    def _interrupt(self, run: Run) -> None:
        if run.kill_at_s is None:
            run.note("Interrupted: the server stopped")
            self.library.queue.save_progress(run.id, run.log, run.checkpoints)
        else:
            self.library.queue.finish(run.id, {"status": "cancelled"}, run.log, {})

    def _recover(self) -> None:
        if not self._recovered:
            self.library.queue.requeue_running(crashed=True)
            self.library.history.purge_expired()
            self._recovered = True

    def _store_ended(self) -> None:
        for run in list(self.runs.values()):
            if run.outcome:
                self.library.queue.finish(run.id, run.outcome, run.log, run.checkpoints)
                del self.runs[run.id]
                self._announce_end(run.id)

    def _announce_end(self, study_id: int) -> None:
        if ending := self._endings.pop(study_id, None):
            ending.set()

    def _save_progress(self) -> None:
        for run in self.runs.values():
            if run.unsaved:
                self.library.queue.save_progress(run.id, run.log, run.checkpoints)
                run.unsaved = False

    def _start_waiting(self) -> None:
        """What-ifs have a lane of their own, so that they never wait behind other studies."""
        for what_if in (True, False):
            while sum(run.is_what_if == what_if for run in self.runs.values()) < self.cores:
                study_id = self.library.queue.next_waiting(what_if=what_if)
                if study_id is None:
                    break
                try:
                    self._start(study_id)
                except InputError as error:
                    outcome = {"status": "failed", "error": str(error), "refused": True}
                    self.library.queue.finish(study_id, outcome, "", {})
                    self._announce_end(study_id)

    def _start(self, study_id: int) -> None:
        library = self.library
        request = library.history.request(study_id)
        job = job_of(request, self._settings)
        # A scheduler can run code in this process's name, so no other member of a group may choose one.
        if job["options"].get("cluster", self._settings.cluster) != self._settings.cluster and is_shared(library.path):
            raise InputError("a shared library uses only the cluster in its server's settings; or use --no-save")
        is_what_if = request.base_changes is not None
        if is_what_if and (paired := library.queue.paired_options(study_id)) is not None:
            job = beside_stored_base(job, paired)
        job["checkpoints"] = library.queue.checkpoints(study_id)
        spare, digest = self._spare_for(request.study), library.systems.digest(request.revision_id)
        if not spare or spare.system_digest != digest:
            job["system"] = library.systems.document(request.revision_id)
        run = Run(study_id, job, cores_wanted(job, self.cores), library.history.log(study_id), is_what_if=is_what_if)
        library.queue.start(study_id)
        self.runs[study_id] = run
        self._spare_failed = False
        self.spares = [engine for engine in self.spares if engine is not spare]
        run.engine = spare or self._new_engine()
        run.engine.system_digest = digest
        self._share_cores()
        run.engine.send({"job": job})

    def _spare_for(self, study: str) -> EngineProcess | None:
        return next((engine for engine in self.spares if engine.state != "warming" or study == WARM_STUDY), None)

    def _new_engine(self) -> EngineProcess:
        engine = EngineProcess(self._hear)
        engine.send({"interpret": self.compiler.status() is not None})
        self._engines.add(engine)
        return engine

    def _share_cores(self) -> None:
        runs = sorted((run for run in self.runs.values() if run.engine), key=lambda run: (not run.is_what_if, run.id))
        for run, cores in zip(runs, share_cores([run.cores_wanted for run in runs], self.cores), strict=True):
            run.give_cores(cores)

    def _keep_one_spare(self) -> None:
        while len(self.spares) > 1 and not self.runs:
            self.spares.pop().kill()
        # A short study frees its process before another could start, and a spare would repeat any compiling.
        all_long = all(run.is_long for run in self.runs.values())
        if not self.spares and all_long and not self._spare_failed:
            self.spares.append(self._new_engine())

    def _hear(self, engine: EngineProcess, event: dict[str, Any]) -> None:
        kind = event["event"]
        if kind == "exit":
            self._engines.discard(engine)
        run = next((run for run in self.runs.values() if run.engine is engine), None)
        if run:
            run.hear(event)
        elif kind == "log":
            logger.warning("engine process: %s", event["text"].rstrip())
        elif kind == "exit" and engine in self.spares:
            logger.error("the spare engine process %s", event["how"])
            self.spares.remove(engine)
            self._spare_failed = True  # Starting another at once might go on for ever.
        if kind == "end" and event["retire"]:
            engine.kill()
        elif kind == "end":
            self.spares.insert(0, engine)
        if run and run.outcome:
            self.advance()
