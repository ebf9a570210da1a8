# From the repository's root: docker build -f deploy/Dockerfile -t fecg-cloud .
FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/fecg
ENV PATH=/opt/fecg/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY deploy/requirements.txt ./
RUN pip install --no-deps --require-hashes -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY api api
COPY cli cli
COPY dsp dsp
COPY migrations migrations
COPY store store
COPY workers workers
# hadolint ignore=DL3013
RUN pip install --no-deps .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home fecg
COPY --from=build /opt/fecg /opt/fecg
# The root file system may be read-only, so caches and scratch files all go to /tmp.
ENV PATH=/opt/fecg/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/tmp/numba \
    MPLCONFIGDIR=/tmp/matplotlib \
    FECG_ALIVE_FILE=/tmp/alive
USER 10001
WORKDIR /home/fecg
EXPOSE 8000
ENTRYPOINT ["fecg"]
CMD ["api", "--host=0.0.0.0"]
