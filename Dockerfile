FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/peakbid \
    && /opt/peakbid/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home peakbid && install -d -o peakbid -g peakbid /data
COPY --from=build /opt/peakbid /opt/peakbid
# Listening beyond loopback needs a key, so run `keys create --tenant NAME` on the same volume first.
ENV PATH=/opt/peakbid/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    PEAKBID_DATABASE_URL=sqlite:////data/peakbid.db \
    PEAKBID_HOST=0.0.0.0 \
    PEAKBID_PORT=8000
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['PEAKBID_PORT']), timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["peakbid"]
CMD ["serve"]
