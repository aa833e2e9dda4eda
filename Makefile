PREFIX ?= /usr/local

.PHONY: build install uninstall dist demo test lint bench soak clean

build:
	@scripts/build

install:
	@PREFIX="$(PREFIX)" DESTDIR="$(DESTDIR)" scripts/install

uninstall:
	@PREFIX="$(PREFIX)" DESTDIR="$(DESTDIR)" scripts/install --remove

dist:
	@scripts/dist

demo:
	@scripts/demo $(DEMO_FLAGS)

test:
	@scripts/test $(STAGES)

lint:
	@scripts/lint

bench:
	@scripts/bench

soak:
	@scripts/soak

clean:
	rm -rf bin dist
