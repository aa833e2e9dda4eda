# pccd, labpce and a lab's tools. From the top of a clone:
#
#   make && docker build -t pccd -f contrib/container/Dockerfile bin

# Debian or a relative; or any image with a shell, if it has all of PACKAGES or that is empty.
ARG BASE=debian:bookworm-slim
FROM ${BASE}

# COMMAND:PACKAGE pairs. A package is installed if the base lacks its command.
ARG PACKAGES="ip:iproute2 sysctl:procps ping:iputils-ping tcpdump:tcpdump"
ARG EXTRA_PACKAGES=""
RUN set -e; missing=; \
    for pair in ${PACKAGES} ${EXTRA_PACKAGES}; do \
        command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair#*:}"; \
    done; \
    if [ -n "$missing" ]; then \
        apt-get update; \
        DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing; \
        rm -rf /var/lib/apt/lists/*; \
    fi

# Pola's polad and pola come along if you have put them in bin/.
COPY pccd labpce pola* /usr/local/bin/

# It reads /etc/pccd/pccd.yaml, keeps its state in /var/lib/pccd and needs CAP_NET_ADMIN.
CMD ["pccd", "run"]
