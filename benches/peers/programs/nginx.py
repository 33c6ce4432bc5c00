"""nginx on static files: about as fast as tiles can be served."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from peers import client
from peers.install import program
from peers.process import HOST, daemon, free_port, scratch
from peers.tiles import Cell, is_gzipped

CONFIG = """
daemon off;
{user}
pid nginx.pid;
worker_processes auto;
worker_rlimit_nofile 4096;
events {{}}
http {{
    access_log off;
    sendfile on;
    tcp_nopush on;
    keepalive_requests 100000000;
    open_file_cache max=4000;
    open_file_cache_errors on;
    gzip_static on;
    gzip_vary on;
    default_type application/vnd.mapbox-vector-tile;
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    server {{
        listen {host}:{port} reuseport;
        root .;
    }}
}}
"""


@contextmanager
def serve(tiles: dict[Cell, bytes]) -> Iterator[client.Endpoint]:
    """Serves exactly these bytes."""
    nginx = program("nginx", "nginx-light")
    with scratch() as folder:
        for cell, body in tiles.items():
            path = folder / "tiles" / f"{cell}{'.gz' if is_gzipped(body) else ''}"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(body)
        endpoint = client.Endpoint(free_port(), "/tiles")
        # Started by root, the workers would become a user who cannot read the folder.
        user = "user root;" if os.geteuid() == 0 else ""
        config = folder / "nginx.conf"
        config.write_text(CONFIG.format(user=user, host=HOST, port=endpoint.port))
        with daemon([nginx, "-p", folder, "-c", config, "-e", "stderr"]) as server:
            server.wait_until(lambda: client.status(endpoint.port, "/") is not None)
            yield endpoint
