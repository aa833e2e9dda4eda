PREFIX ?= /usr/local

.PHONY: build install demo test lint bench clean

build:
	@scripts/build

install:
	@test -x bin/pccd || { echo "run make first"; exit 1; }
	install -D -m 755 -t $(DESTDIR)$(PREFIX)/bin bin/pccd bin/labpce

demo:
	@scripts/demo $(DEMO_FLAGS)

test:
	@scripts/test $(STAGES)

lint:
	@scripts/lint

bench:
	@scripts/bench

clean:
	rm -rf bin
