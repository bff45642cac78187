# The static binary and little else. From the root of the checkout:
#   docker build -f internal/dev/dist/Dockerfile -t redisx .
ARG BUILDER=golang:1.26
FROM ${BUILDER} AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags=-s -o /image/redisx ./cmd/redisx \
	&& install -d -m 1777 /image/tmp \
	&& install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
	&& install -m 644 LICENSE /image/LICENSE

FROM scratch
# The certificates are for S3 and rediss://, and /tmp is for data beyond the memory limit.
COPY --from=build /image/ /
ENTRYPOINT ["/redisx"]
