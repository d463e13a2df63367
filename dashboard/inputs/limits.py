"""How much a browser may ask of the server. The command line has far higher limits."""

from aoiagents.processes.cores import core_count

MAX_UPLOAD_BYTES = 10_000_000
#: An upload travels in Base64, beside the form.
MAX_REQUEST_BYTES = 2 * MAX_UPLOAD_BYTES
#: Past this, the files that were used longest ago have to be uploaded again.
MAX_KEPT_UPLOAD_BYTES = 100_000_000

MAX_SOURCES = 1_000
MAX_GROUPS = 50
MAX_MECHANISMS = 20
#: The form carries a longer list of tables along, without a field for each key.
MAX_ROWS = 50
MAX_REPLICATIONS = 1_000
#: Rounds × sources × mechanisms × replications.
MAX_REPORTS = 100_000_000_000
MAX_ROUNDS = 100_000_000
MAX_MEMORY_BYTES = 2 * 2**30
MAX_AUDIT_SECONDS = 3_600

#: At least two, so that an audit need not wait for a run.
WORKERS = min(4, max(2, core_count()))
MAX_WAITING_JOBS = 16
#: A job that has not heeded Stop by then loses its process.
STOP_SECONDS = 15.0
