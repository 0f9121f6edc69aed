# Builds lwIP's unit tests, for which its sources have file lists but no makefile. Run in the top folder of those sources.
LWIPDIR := src
include src/Filelists.mk test/unit/Filelists.mk

CFLAGS := -O2 -w -Itest/unit -Isrc/include -Iport/include -DLWIP_NOASSERT_ON_ERROR
# Debian's patches define these only for a build with the system's own socket headers.
CFLAGS += '-DIP4ADDR_SOCKADDR_SET_LEN(a)=((a)->sin_len = sizeof *(a))' '-DIP6ADDR_SOCKADDR_SET_LEN(a)=((a)->sin6_len = sizeof *(a))' \
  '-DIPADDR_SOCKADDR_GET_LEN(a)=((a)->sa.sa_len)'
SOURCES := $(LWIPNOAPPSFILES) $(MDNSFILES) $(MQTTFILES) $(TESTFILES)

lwip_unittests: $(patsubst %.c,%.o,$(filter-out %/slipif.c,$(SOURCES)))
	$(CC) -o $@ $^ $(shell pkg-config --libs check)

# The tests include it, and need nothing from it.
$(SOURCES:.c=.o): | test/unit/config.h
test/unit/config.h:
	touch $@
