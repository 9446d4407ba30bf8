"""A Prefect server on 127.0.0.1 that lives only as long as its parent.

It prints its port, and stops when its standard input closes. That happens however the parent ends,
kill -9 included, so no server is ever left behind.
"""

import os
import socket
import sys
import threading
import time


def main(port: int, temporary: bool) -> None:
    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
    listener.bind(("127.0.0.1", port))
    listener.listen()
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    print(address, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.environ["PREFECT_API_URL"] = os.environ["PREFECT_UI_API_URL"] = f"{address}/api"
    # By default any web page open in the user's browser could call the server.
    os.environ.setdefault(
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS", f"{address},{address.replace('127.0.0.1', 'localhost')}"
    )
    os.environ["PREFECT_UI_ENABLED"] = str(not temporary)

    import uvicorn
    from prefect.server.api.server import create_app

    application = create_app(ephemeral=temporary, final=True)
    server = uvicorn.Server(uvicorn.Config(application, log_level="error", timeout_graceful_shutdown=1))

    def watch_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True
        time.sleep(5)
        os._exit(0)

    threading.Thread(target=watch_parent, daemon=True).start()
    server.run([listener])
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "temporary")
