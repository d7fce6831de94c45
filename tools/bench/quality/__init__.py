"""`unbraid bench quality`: scores on public recordings, which recordings.csv names and credits.

report   runs all, and writes the results and their page
suites   mixtures with known stems, from the modules that it lists
scores   their SI-SDR gain, and who spoke when
surveys  tables of calls against the boxes that people drew
"""

from .report import run

__all__ = ["run"]
