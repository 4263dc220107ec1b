"""The routes."""

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from adapters.service.service import Service


def build_app(service: Service) -> FastAPI:
    app = FastAPI(openapi_url=None)

    @app.get("/health")
    def health() -> Response:
        report = service.health()
        return JSONResponse(report, 200 if report["online"] else 503)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return app
