# Built by ./build, which supplies a static binary, the host's certificate authorities and an empty folder.
FROM scratch
COPY mcptt /mcptt
COPY ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
# A new volume takes its owner from this folder.
COPY --chown=65532:65532 data /data
USER 65532:65532
ENV MCPTT_CONFIG=/etc/mcptt/mcptt.yaml MCPTT_DATA=/data MCPTT_SIP=0.0.0.0:5060 MCPTT_HTTP=0.0.0.0:8080
VOLUME /data
# The relay also uses UDP ports 10000 to 29999, which are too many to publish: give it a network of its own.
EXPOSE 5060/udp 5060/tcp 8080/tcp
HEALTHCHECK --interval=5s --timeout=3s --start-period=1m CMD ["/mcptt", "ready"]
ENTRYPOINT ["/mcptt"]
CMD ["serve"]
