"""Kills and load. These are the short forms; SOAK=full gives the long ones. Use -s for figures."""
import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from harness import ENDLESS, PATIENCE, alst, api, maps_of, wait_for, wait_for_iteration

FULL = os.environ.get("SOAK") == "full"
KILLS, JOBS, CLIENTS = (200, 1000, 32) if FULL else (10, 16 if "SANITIZE" in os.environ else 48, 8)


def references(sky, variants):
    with alst.Client() as client:
        return [maps_of(client.submit(sky.channels, options).result()) for options in variants]


def test_kills_at_random_moments_lose_no_job_and_change_no_result(serve, sky):
    variants = [alst.Options(seed=seed, draws=draws, max_iterations=2000)
                for seed, draws in enumerate((100, 100, 1500))]
    expected, acknowledged, done = references(sky, variants), {}, threading.Event()
    # Random kills are not the jobs' fault, so they are not held against them.
    server = serve("--checkpoint-interval", "0.02s", "--max-attempts", KILLS + 1)

    def use(lane):
        client, rng = server.client(), random.Random(lane)
        while not done.is_set():
            variant = rng.randrange(len(variants))
            job = client.submit(sky.channels, variants[variant], threads=1)
            acknowledged[job.id] = variant
            assert maps_of(job.result()) == expected[variant]

    with ThreadPoolExecutor(3) as pool:
        users, rng = [pool.submit(use, lane) for lane in range(3)], random.Random(0)
        try:
            wait_for(lambda: acknowledged or any(user.done() for user in users), "a first job")
            is_up = True
            for _ in range(KILLS):
                time.sleep(rng.uniform(0, 1.2) if is_up else rng.uniform(0, 0.1))
                assert server.process.poll() is None, server.log_file.read_text()[-3000:]
                server.kill()
                # One kill in five is aimed at the recovery from the last.
                is_up = rng.random() < 0.8
                (server.start if is_up else server.launch)()
        finally:
            done.set()
        for user in users:
            user.result(PATIENCE)

    client = server.client()
    jobs = list(client.jobs())
    assert {job.id for job in jobs} == set(acknowledged)
    for job in jobs:
        assert maps_of(client.job(job.id).result()) == expected[acknowledged[job.id]]
    assert server.files("results") == sorted(acknowledged) and not server.files("work")
    print(f"\n{KILLS} kills, {len(jobs)} jobs, of which {sum(job.attempts > 1 for job in jobs)} "
          f"were cut short {sum(job.attempts - 1 for job in jobs)} times")


def footprint(server):
    """Resident MiB, and open descriptors."""
    process = Path(f"/proc/{server.process.pid}")
    pages = int((process / "statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 2**20, len(list((process / "fd").iterdir()))


@pytest.mark.sanitize
def test_many_clients_get_correct_results_from_a_server_that_does_not_grow(server, sky):
    variants = [alst.Options(seed=seed) for seed in range(4)]
    expected, samples = references(sky, variants), []

    def use(lane):
        client = server.client()
        spec = client.describe(sky.channels)
        for number in range(lane, JOBS, CLIENTS):
            job = client.submit(spec, variants[number % 4], threads=1)
            events = list(client.connection.stream("WatchJob", api.WatchJobRequest(id=job.id)))
            assert events[-1].state == api.Job.STATE_SUCCEEDED
            assert maps_of(job.result()) == expected[number % 4]
            samples.append(footprint(server))

    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(use, range(CLIENTS)))
    assert len(samples) == len(list(server.client().jobs())) == JOBS
    memory, descriptors = np.transpose([np.median(part, 0) for part in np.array_split(samples, 4)])
    print(f"\n{JOBS} jobs from {CLIENTS} clients; by quarter, MiB {memory.round(1)}, "
          f"descriptors {descriptors}")
    assert descriptors[3] < descriptors[1] + 8
    assert memory[3] < 1.15 * memory[1] or "SANITIZE" in os.environ  # they hold freed memory back


def test_status_calls_are_answered_while_all_cores_compute(server, sky):
    client = server.client()
    blocker = server.hold(client, sky)

    def milliseconds():
        times = []
        for _ in range(2000 if FULL else 100):
            start = time.perf_counter()
            assert client.job(blocker.id).status().id == blocker.id
            times.append(1000 * (time.perf_counter() - start))
        return np.percentile(times, (50, 99)).round(2)

    idle = milliseconds()
    blocker.cancel()
    info = client.info()
    jobs = [client.submit(sky.channels, ENDLESS, threads=info.cores) for _ in range(info.job_slots)]
    for job in jobs:
        wait_for_iteration(job)
    blocker = jobs[0]
    print(f"\nstatus calls in ms, median and 99th percentile: idle {idle}, busy {milliseconds()}")
    # What keeps them prompt, and unlike a time is the same on any machine.
    workers = [os.getpriority(os.PRIO_PROCESS, server.worker_of(job)) for job in jobs]
    assert set(workers) == {min(os.getpriority(os.PRIO_PROCESS, server.process.pid) + 5, 19)}
