# From the repository's root: docker build -f deploy/Dockerfile -t dmm-monitor .
# BASE is any Debian image with CA certificates and python3 (3.11 or later, with venv and its headers).
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# Debian keeps only each package's latest version, so a pin would soon break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/dmm-monitor
WORKDIR /source
COPY . .
# A failed compile fails the build, which would otherwise give a slower image in silence.
RUN DMM_COMPILE=1 /opt/dmm-monitor/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM ${BASE}
COPY --from=build /opt/dmm-monitor /opt/dmm-monitor
ENV PATH=/opt/dmm-monitor/bin:$PATH \
    DMM_MONITOR_HTTP_LISTEN=0.0.0.0:9104
# A number, so that Kubernetes can tell that it is not root.
USER 10104:10104
WORKDIR /tmp
EXPOSE 9104
# Not /readyz: a restart does not cure a dead broker, and would stop the pages that say so.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["python3", "-c", "\
import http.client, os, sys; \
server = http.client.HTTPConnection('127.0.0.1', int(os.environ['DMM_MONITOR_HTTP_LISTEN'].split(':')[-1])); \
server.request('GET', '/healthz'); \
sys.exit(server.getresponse().status != 200)"]
ENTRYPOINT ["dmm-monitor"]
CMD ["run", "--symbols", "/etc/dmm-monitor/symbols.csv"]
