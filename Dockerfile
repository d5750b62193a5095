FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY migrations migrations
RUN python -m venv /opt/gridrate && /opt/gridrate/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home --home-dir /var/lib/gridrate gridrate
COPY --from=build /opt/gridrate /opt/gridrate
ENV PATH="/opt/gridrate/bin:$PATH" GRIDRATE_DATA_DIR=/var/lib/gridrate
USER 10001
WORKDIR /var/lib/gridrate
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
CMD ["gridrate", "serve", "--host", "0.0.0.0", "--port", "8000"]
