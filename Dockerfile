FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -o /out/ambit ./cmd/ambit && mkdir /data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ambit /ambit
COPY --from=build --chown=65532:65532 /data /data
COPY --from=build --chown=65532:65532 /data /tmp
USER 65532:65532
ENV AMBIT_DB=/data/ambit.db
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["/ambit"]
CMD ["serve", "--listen", ":8080"]
