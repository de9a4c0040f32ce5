# One image for the broker, the collector and the agents. BASE needs Python 3.11 or later, with venv.
ARG BASE=python:3.11-slim
FROM ${BASE}
WORKDIR /data
ENV PATH=/opt/haggler/bin:$PATH PYTHONUNBUFFERED=1 LANG=C.UTF-8 OPENBLAS_NUM_THREADS=1
ENTRYPOINT ["haggler"]

# The dependencies come first, so that a change to the source does not install them again.
COPY pyproject.toml constraints.txt /src/
RUN python3 -m venv /opt/haggler \
    && python3 -c "import tomllib; print(*tomllib.load(open('/src/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > /src/requirements.txt \
    && pip install --quiet --no-cache-dir -c /src/constraints.txt -r /src/requirements.txt
COPY . /src
RUN pip install --quiet --no-cache-dir --no-deps /src && rm -rf /src

# A new volume takes the owner of its mount point. VOLUMES are those that a set-up service fills.
# Where /tmp is read-only, Python keeps its temporary files in the working folder.
ARG VOLUMES=
RUN install -d -o 10001 -g 10001 -m 700 /data $(for name in ${VOLUMES}; do echo /parts/$name; done)
USER 10001:10001
