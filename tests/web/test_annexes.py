"""Real annexes around a stand-in for Django, in a process of their own: a test's has threads, and must not fork."""

import json
import subprocess
import sys

import psutil
import pytest

from tests.stack.running import eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Annexes are forked only on Linux.")

WEB_PROCESS = """
import io, json, os, socket, sys, django
django.setup()
from django.http import JsonResponse
from tapewatch.web.reception import Reception

def site(environ, start_response):
    body = environ["wsgi.input"].read().decode()
    if body == "die":
        os._exit(1)
    start_response("201 Created", [("X-Token", environ["HTTP_AUTHORIZATION"])])
    return JsonResponse({"body": body, "pid": os.getpid(), "port_is_open": port.fileno() >= 0})

port, reception = socket.create_server(("127.0.0.1", 0)), Reception(site)
reception.annexes.open(site, not_theirs=[port])
for line in sys.stdin:
    path, body = line.split()
    heads, request = [], {"REQUEST_METHOD": "POST", "PATH_INFO": path, "HTTP_AUTHORIZATION": "Bearer x"}
    request |= {"wsgi.input": io.BytesIO(body.encode()), "CONTENT_LENGTH": str(len(body))}
    answer = json.loads(b"".join(reception(request, lambda *head: heads.append(head))))
    print(json.dumps(answer | {"status": int(heads[0][0][:3]), "headers": dict(heads[0][1])}), flush=True)
"""


@pytest.fixture
def web():
    with psutil.Popen([sys.executable, "-c", WEB_PROCESS], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield process


def post(web, body, path="/api/v1/feed/"):
    web.stdin.write(f"{path} {body}\n".encode())
    web.stdin.flush()
    return json.loads(web.stdout.readline())


def have_ended(processes):
    return all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in processes)


def test_only_batches_go_to_an_annex_and_it_ends_with_a_web_process_that_is_killed(web):
    batch, page = post(web, "rows"), post(web, "form", "/cases/")
    annexes = web.children()

    assert batch.pop("pid") in [each.pid for each in annexes]
    assert batch == {"body": "rows", "port_is_open": False, "status": 201, "headers": {"X-Token": "Bearer x"}}
    assert page["pid"] == web.pid
    web.kill()
    eventually(lambda: have_ended(annexes))


def test_a_death_costs_at_most_the_batch_in_hand_and_then_the_web_process_answers(web):
    broken_off = post(web, "die")
    assert (broken_off["status"], "Retry-After" in broken_off["headers"]) == (503, True)

    other = psutil.Process(post(web, "rows")["pid"])
    assert other.pid != web.pid
    other.kill()
    eventually(lambda: have_ended([other]))

    answer = post(web, "rows")
    assert (answer["body"], answer["pid"]) == ("rows", web.pid)
