# Build from the repository's root: docker build -f docker/Dockerfile -t pegneo .

FROM python:3.11-slim-bookworm AS base
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
COPY scripts/system-packages.sh /usr/local/share/pegneo/
# Java's package expects the manual folder that slim images leave out.
RUN mkdir -p /usr/share/man/man1 \
    && sh /usr/local/share/pegneo/system-packages.sh kyotocabinet java maven \
    && rm -rf /var/lib/apt/lists/*

# The whole test suite, against a local server inside the container.
FROM base AS tests
RUN apt-get update \
    && apt-get install --yes --no-install-recommends git make \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
RUN make setup-dev
CMD ["make", "test"]

# The `pegneo` command.
FROM base AS pegneo
COPY . /source
RUN pip install -c /source/constraints.txt "/source[dask]" \
    && rm -rf /source \
    && useradd --create-home pegneo \
    && install -d -o pegneo -g pegneo /workspace /home/pegneo/.cache
USER pegneo
ENV PEGNEO_WORKSPACE=/workspace
WORKDIR /data
ENTRYPOINT ["pegneo"]
CMD ["--help"]
