/* Node cannot wait on a BPF ring buffer, so a thread does, and writes a byte to a socket for each
 * record. The thread touches nothing of Node's, and so may outlive it. */
#pragma once

#include <bpf/libbpf.h>
#include <pthread.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "values.h"

static int pass_on(void *socket, void *record, size_t size)
{
	(void)record, (void)size;
	send((intptr_t)socket, "", 1, MSG_NOSIGNAL | MSG_DONTWAIT);
	return 0;
}

static void *listen_to(void *ring)
{
	prctl(PR_SET_NAME, "bell");
	while (ring_buffer__poll(ring, -1) >= 0 || errno == EINTR)
		;
	return NULL;
}

/* openBell(ringBuffer) -> the descriptor to read. It lasts as long as the process. */
static napi_value open_bell(napi_env env, napi_callback_info call)
{
	napi_value argument;
	int map, ends[2];
	pthread_t thread;
	if (!read_arguments(env, call, 1, &argument) || !read_int(env, argument, &map))
		return NULL;
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return throw_errno(env, errno, "open bell");
	struct ring_buffer *ring = ring_buffer__new(map, pass_on, (void *)(intptr_t)ends[1], NULL);
	int cause = ring ? pthread_create(&thread, NULL, listen_to, ring) : errno;
	if (ring && !cause)
		return make_int(env, ends[0]);
	ring_buffer__free(ring);
	close(ends[0]);
	close(ends[1]);
	return throw_errno(env, cause, "open bell");
}
