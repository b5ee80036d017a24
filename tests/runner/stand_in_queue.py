"""SLURM's and PBS's commands as shell scripts over a folder. No job starts until a test says so."""

import re

SUBMIT = """
echo >> submissions
if [ -e refusal ]; then cat refusal >&2; exit 1; fi
id=$(( $(wc -l < submissions) + 100 ))
cp "$1" $id.script
cat first_state > $id.state
"""
CANCEL = "for id; do echo ${id%%.*} >> cancelled; rm ${id%%.*}.state; done"
ASK = "echo >> questions; if [ -e down ]; then cat down >&2; exit 1; fi\n"

COMMANDS = {
    "sbatch": SUBMIT + 'echo "no module named numpy" > ../slurm-$id.out\n'
    'echo "Submitted batch job $id"',
    "scancel": CANCEL,
    "squeue": ASK
    + """for last; do :; done
for id in $(echo ${last#--jobs=} | tr , ' '); do
    case $(cat $id.state 2> /dev/null) in
    waiting) echo "$id|PENDING|Resources" ;;
    running) echo "$id|RUNNING|None" ;;
    failed) echo "$id|FAILED|NonZeroExitCode" ;;
    *) echo "slurm_load_jobs error: Invalid job id specified" >&2; code=1 ;;
    esac
done
exit ${code:-0}""",
    "qsub": SUBMIT + 'echo "no module named numpy" > ../fpfbench.e$id; echo $id.head01',
    "qdel": CANCEL,
    "qstat": ASK
    + r"""shift
show() { printf "Job Id: $id\n    Job_Name = fpfbench\n    job_state = $1\n$2\n"; }
for id; do
    case $(cat ${id%%.*}.state 2> /dev/null) in
    waiting) show Q '    comment = Not Running: Insufficient Res\n\tources\n' ;;
    running) show R ;;
    failed) show C ;;
    *) echo "qstat: $id Job has finished, use -x or -H" >&2; code=35 ;;
    esac
done
exit ${code:-0}""",
}


class StandInQueue:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, script in COMMANDS.items():
            (folder / name).write_text(f'#!/bin/sh\ncd "$(dirname "$0")"\n{script}\n')
            (folder / name).chmod(0o755)
        self.put(first_state="waiting", submissions="", cancelled="", questions="")

    def put(self, **files):
        for name, text in files.items():
            (self.folder / name).write_text(text)

    def lines(self, name):
        return (self.folder / name).read_text().splitlines()

    def start(self, job):
        """Returns the name of the job's workers."""
        self.put(**{f"{job}.state": "running"})
        return re.search(r"--name (\S+)", (self.folder / f"{job}.script").read_text())[1]
