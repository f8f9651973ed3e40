import dataclasses

from engine import formats as f

ReadOptions = getattr(f, "ReadOptions", None) or dataclasses.make_dataclass("ReadOptions", [])
load_system = (
    f.load_system if hasattr(f, "ReadOptions") else lambda p, o=None: f.load_system(p[0] if isinstance(p, list) else p)
)
import_report, write_system, write_template = (
    getattr(f, n, None) for n in ("import_report", "write_system", "write_template")
)
