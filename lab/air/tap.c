/* The TAP devices, which are the radios as the kernel sees them. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "air.h"

#define READS_IN_A_TURN 256

/* On failure, errno says why. */
bool open_tap(struct radio *radio, const char *name, const char *namespace_path)
{
	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI };
	snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
	/* A TAP device is born in the namespace from which it was opened. */
	int namespace = open(namespace_path, O_RDONLY | O_CLOEXEC);
	if (namespace < 0 || setns(namespace, CLONE_NEWNET) || close(namespace))
		return false;
	radio->tap = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (radio->tap < 0 || ioctl(radio->tap, TUNSETIFF, &request))
		return false;
	watch_radio(radio);
	return true;
}

/* Returns false if someone has deleted the device. */
bool take_frames(struct radio *radio, time_ns now)
{
	uint8_t bytes[MAX_FRAME_BYTES];
	for (int i = 0; i < READS_IN_A_TURN; i++) {
		ssize_t length = read(radio->tap, bytes, sizeof bytes);
		if (length < 0)
			return errno == EAGAIN;
		if (length >= ETHERNET_HEADER_BYTES && length < MAX_FRAME_BYTES)
			enqueue(radio, bytes, length, now);
	}
	return true;
}

void hand_over(const struct radio *radio, const uint8_t *bytes, size_t length)
{
	/* A radio that is down hears nothing, so a failure needs no answer. */
	ssize_t written = write(radio->tap, bytes, length);
	(void)written;
}
