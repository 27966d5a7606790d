# One image for every service. From the project's root:
#   docker build -f deploy/Dockerfile -t pathloom:1.0.0 .
FROM python:3.11-slim-bookworm AS base

# Numba files its machine code under the CPU's name. With the build machine's own name, every other
# kind of machine would compile again at each start. A kernel that the image lacks goes to /tmp.
ENV PATH=/opt/pathloom/venv/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    PATHLOOM_KERNEL_CACHE=/tmp/kernels:/opt/pathloom/kernels

FROM base AS build
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends binutils && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
RUN python -m venv --without-pip /opt/pathloom/venv \
    && pip --python /opt/pathloom/venv/bin/python install --no-cache-dir --no-compile -c constraints.txt .
WORKDIR /opt/pathloom/venv/lib/python3.11/site-packages
# The libraries that wheels bring along in *.libs have been patched, and would not load once stripped.
RUN rm -r scipy/cluster scipy/integrate scipy/interpolate scipy/io scipy/ndimage scipy/optimize scipy/signal \
        scipy/spatial scipy/stats \
    && find . -type d -name tests -prune -exec rm -r {} + \
    && find . -type f \( -name '*.a' -o -name '*.pyi' -o -name '*.pyx' -o -name '*.pxd' \) -delete \
    && find . -name '*.so' -not -path '*.libs/*' -exec strip --strip-unneeded {} +
# A read-only file system keeps no byte code. Of the large libraries, only the parts in use get theirs.
RUN python -m compileall -qq -j 0 -x '^./(networkx|numba|numpy|ortools|pandas|pygments|scipy)/' . \
    && python -c 'import networkx, ortools.sat.python.cp_model, scipy.linalg, scipy.sparse.csgraph'
# With the default folders, `warm` copies into the install just the kernels that it uses. So a build may
# be lent a cache, at /root/.cache/pathloom/kernels.
RUN PATHLOOM_KERNEL_CACHE='' pathloom warm \
    && mkdir /opt/pathloom/kernels \
    && mv pathloom/kernels/__pycache__/*.kernel /opt/pathloom/kernels \
    && chmod -R a+rX /opt/pathloom

FROM base
RUN useradd --uid 10001 --user-group --no-log-init --home-dir /var/lib/pathloom --create-home pathloom
COPY --from=build /opt/pathloom /opt/pathloom
USER 10001:10001
WORKDIR /var/lib/pathloom
# The server then refuses to start until it has a certificate or PATHLOOM_ALLOW_PLAINTEXT.
ENV PATHLOOM_HOST=0.0.0.0
EXPOSE 50051 9464 4189
ENTRYPOINT ["pathloom"]
CMD ["serve"]
