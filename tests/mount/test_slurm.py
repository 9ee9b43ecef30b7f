import contextlib
import os
import subprocess

import numpy as np
import pytest

from support.mounting import BUILD, ROOT, eventually
from support.recordings import Movie, write_scanimage

CONFIGURATION = """ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={0}/munge,cred_expire=5
StateSaveLocation={0}
SlurmdSpoolDir={0}/spool
SlurmctldPidFile={0}/control.pid
SlurmdPidFile={0}/node.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
MpiDefault=none
NodeName=localhost NodeAddr=127.0.0.1 CPUs=1
PartitionName=all Nodes=localhost Default=YES
"""


@pytest.mark.skipif(not os.environ.get("SIFFMOUNT_SLURM"), reason="scripts/test-slurm runs it")
def test_a_job_array_with_a_requeued_task_warms_a_mount(data, mount, tmp_path, monkeypatch):
    write_scanimage(data / "a.tif", np.tile(Movie(0, 20, (256, 256), 5).frames, (300, 1, 1)))
    (tmp_path / "slurm.conf").write_text(CONFIGURATION.format(tmp_path))
    (tmp_path / "spool").mkdir()
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "slurm.conf"))
    monkeypatch.setenv("PATH", f"{BUILD}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    subprocess.run(["mungekey", "-k", tmp_path / "key"], check=True)
    files = {"socket": "munge", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    munge = ["munged", "-F", "-f", *(f"--{flag}={tmp_path}/{name}" for flag, name in files.items())]
    with contextlib.ExitStack() as cluster:
        for command in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
            cluster.callback(cluster.enter_context(subprocess.Popen(command)).terminate)
            eventually((tmp_path / "munge").exists)
        eventually(lambda: "idle" in subprocess.getoutput("sinfo"), 60)
        script = [
            ROOT / "examples/slurm_array.sh",
            "warm",
            data,
            "--set=registration.mode=nonrigid",
        ]
        job = subprocess.check_output(
            ["sbatch", "--parsable", "--array=1-2", *script], text=True
        ).strip()
        journal = tmp_path / "cache/siffmount/v1/shard-1-of-2.sqlite-wal"
        eventually(lambda: journal.exists() and journal.stat().st_size > 2_000_000, 60)
        subprocess.run(["scontrol", "requeue", f"{job}_1"], check=True)
        eventually(lambda: not subprocess.getoutput("squeue -h"), 300)
    assert 0 < int((tmp_path / f"slurm-{job}_1.out").read_text().split()[-3]) < 2900
    view = mount("registration.mode=nonrigid")
    assert len(view.table("a/registered/shifts.csv")) == 6000
    assert view.status()["frames_registered"] == 0
