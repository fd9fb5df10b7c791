FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY recolor_core recolor_core
COPY operator operator
RUN python -m venv --without-pip /opt/recolor \
 && python -m pip --python /opt/recolor/bin/python install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/recolor /opt/recolor
ENV PATH=/opt/recolor/bin:$PATH PYTHONUNBUFFERED=1
# A number, because the kubelet cannot tell whether a name is root.
USER 65532:65532
EXPOSE 8080 9443
ENTRYPOINT ["recolor"]
CMD ["--help"]
