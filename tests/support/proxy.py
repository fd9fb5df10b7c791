"""Stands between an operator and the real API server, on loopback, to watch its requests and to spoil some."""

import asyncio
import json
import ssl
import threading
from contextlib import suppress
from dataclasses import dataclass

import aiohttp
import yaml
from aiohttp import web


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    dry_run: bool
    watch: bool
    metadata_only: bool

    @property
    def writes(self):
        return self.method != "GET" and not self.dry_run

    @property
    def evicts(self):
        return self.path.endswith("/eviction")


class Proxy:
    """`before` may return a status to answer with instead. `after` sees the request once it has taken effect."""

    def __init__(self, cluster):
        self.requests = []
        self.before = self.after = lambda request: None
        self.delay = lambda request: 0
        """Seconds by which to hold up a request, while others go on."""
        self.stalled = set()
        """The plurals whose watch events are dropped."""
        self._server, self._tls = cluster.server, ssl.create_default_context(cadata=cluster.authority)
        self._watches = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.url = self._call(self._start())

    def kubeconfig(self, original):
        config = yaml.safe_load(original.read_text())
        config["clusters"][0]["cluster"] = {"server": self.url}
        path = original.with_suffix(".proxied")
        path.write_text(yaml.safe_dump(config))
        return path

    def expire_watches(self, plural):
        """Ends them as the API server ends a watch that has fallen too far behind."""

        async def expire():
            gone = {"type": "ERROR", "object": {"kind": "Status", "code": 410, "reason": "Expired"}}
            for response, (watched, upstream) in list(self._watches.items()):
                if watched == plural:
                    await response.write(json.dumps(gone).encode() + b"\n")
                    upstream.close()

        self._call(expire())

    def close(self):
        self._call(self._session.close())
        self._call(self._runner.cleanup())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(30)

    async def _start(self):
        connector = aiohttp.TCPConnector(ssl=self._tls, limit=0)
        self._session = aiohttp.ClientSession(
            connector=connector, timeout=aiohttp.ClientTimeout(), read_bufsize=1 << 20
        )
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._forward)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1, handler_cancellation=True)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        return f"http://127.0.0.1:{self._runner.addresses[0][1]}"

    async def _forward(self, incoming):
        query, partial = incoming.query, "PartialObjectMetadata" in incoming.headers.get("Accept", "")
        request = Request(incoming.method, incoming.path, "dryRun" in query, "watch" in query, partial)
        self.requests.append(request)
        if status := self.before(request):
            return web.json_response({"kind": "Status", "code": status, "message": "injected"}, status=status)
        await asyncio.sleep(self.delay(request))
        headers = {
            name: incoming.headers[name]
            for name in ("Authorization", "Accept", "Content-Type")
            if name in incoming.headers
        }
        url, body = self._server + incoming.path_qs, await incoming.read()
        async with self._session.request(request.method, url, headers=headers, data=body or None) as upstream:
            if request.watch and upstream.status == 200:
                return await self._relay(incoming, upstream)
            answer = await upstream.read()
        status = self.after(request)
        return web.Response(body=answer, status=status or upstream.status, content_type="application/json")

    async def _relay(self, incoming, upstream):
        plural, response = incoming.path.rpartition("/")[2], web.StreamResponse()
        await response.prepare(incoming)
        self._watches[response] = plural, upstream
        try:
            with suppress(aiohttp.ClientError, ConnectionError):
                async for line in upstream.content:
                    if plural not in self.stalled:
                        await response.write(line)
        finally:
            del self._watches[response]
        return response
