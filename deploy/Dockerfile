# After make build:  docker build -f deploy/Dockerfile -t manifold .
# `manifold image` writes the same image with no build, for any architecture.
FROM scratch
COPY bin/manifold /usr/bin/manifold
ENV PATH=/usr/bin MANIFOLD_CONFIG=/manifold/config/machine.yaml
# Only a container that is given NET_ADMIN, the gyro's, gains anything by this.
RUN ["manifold", "image", "permit-can", "/usr/bin/manifold"]
WORKDIR /manifold
USER 65532:65532
ENTRYPOINT ["manifold"]
