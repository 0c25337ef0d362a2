/* usage: air SOCKET. Takes its commands there; commands.c lists them. */
#define _GNU_SOURCE
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "air.h"

#define SECOND 1000000000
#define MAX_CLIENTS 2048

static int poller, listener, timer;

static int check(int result, const char *step)
{
	if (result >= 0)
		return result;
	perror(step);
	exit(1);
}

static time_ns clock_now(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (time_ns)now.tv_sec * SECOND + now.tv_nsec;
}

static void watch(int fd, void *owner)
{
	struct epoll_event event = { .events = EPOLLIN, .data.ptr = owner };
	check(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event), "epoll_ctl");
}

void watch_radio(struct radio *radio)
{
	watch(radio->tap, radio);
}

/* A radio can do nothing with new frames while it sends an aggregate, and a wake-up for each would
 * be most of this process's work. So they stay in its TAP device until the aggregate ends. */
static struct {
	struct radio *radio;
	time_ns until;
} muted[MAX_RADIOS];
static size_t muted_count;

static void set_watching(struct radio *radio, bool is_watched)
{
	struct epoll_event event = { .events = is_watched ? EPOLLIN : 0, .data.ptr = radio };
	epoll_ctl(poller, EPOLL_CTL_MOD, radio->tap, &event);
}

/* Returns when the radio's aggregate ends, or 0 if it is sending none. */
static time_ns busy_until(const struct radio *radio)
{
	for (const struct sender *sender = radio->senders; sender < radio->senders + CATEGORIES; sender++)
		if (sender->phase == SENDING && sender->attempt.count > 1)
			return sender->ends_at;
	return 0;
}

static void serve_radio(struct radio *radio, time_ns now)
{
	if (!take_frames(radio, now)) {
		epoll_ctl(poller, EPOLL_CTL_DEL, radio->tap, NULL);
		return;
	}
	time_ns until = busy_until(radio);
	if (!until)
		return;
	set_watching(radio, false);
	muted[muted_count].radio = radio;
	muted[muted_count++].until = until;
}

/* `then` is the time that the medium has reached, so these frames are there for the next aggregate. */
static void unmute_those_due(time_ns then, time_ns now)
{
	for (size_t i = muted_count; i-- > 0;) {
		if (muted[i].until > now)
			continue;
		take_frames(muted[i].radio, then);
		set_watching(muted[i].radio, true);
		muted[i] = muted[--muted_count];
	}
}

/* A client's commands are gathered until it is done, so that a slow one never holds up the air. */
struct client {
	int fd;
	FILE *gatherer; /* NULL while the place is free */
	char *text;
	size_t length;
};
static struct client clients[MAX_CLIENTS];

static void accept_client(void)
{
	int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
	for (struct client *client = clients; fd >= 0 && client < clients + MAX_CLIENTS; client++) {
		if (client->gatherer)
			continue;
		client->fd = fd;
		client->gatherer = open_memstream(&client->text, &client->length);
		check(client->gatherer ? 0 : -1, "open_memstream");
		watch(fd, client);
		return;
	}
	if (fd >= 0)
		close(fd);
}

static void take_commands(struct client *client, time_ns now)
{
	char bytes[4096];
	ssize_t length;
	while ((length = read(client->fd, bytes, sizeof bytes)) > 0)
		fwrite(bytes, 1, length, client->gatherer);
	if (length < 0 && errno == EAGAIN)
		return;
	fclose(client->gatherer);
	client->gatherer = NULL;
	FILE *input = client->length ? fmemopen(client->text, client->length, "r") : NULL;
	FILE *output = fdopen(client->fd, "w");
	check(output ? 0 : -1, "fdopen");
	if (input) {
		serve_commands(input, output, now);
		fclose(input);
	}
	fclose(output);
	free(client->text);
}

static bool is_client(const void *owner)
{
	return (uintptr_t)owner - (uintptr_t)clients < sizeof clients;
}

static void wake_at(time_ns due)
{
	static time_ns armed_for = NEVER;
	if (due == armed_for)
		return;
	armed_for = due;
	struct itimerspec when = { 0 };
	if (due != NEVER)
		when.it_value = (struct timespec){ .tv_sec = due / SECOND, .tv_nsec = due % SECOND };
	check(timerfd_settime(timer, TFD_TIMER_ABSTIME, &when, NULL), "timerfd_settime");
}

static void prepare_process(void)
{
	struct rlimit files;
	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	signal(SIGPIPE, SIG_IGN);
	/* Air does not wait for the scheduler. These only sharpen the timing, so they may fail. */
	sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 });
	setpriority(PRIO_PROCESS, 0, -15);
	prctl(PR_SET_TIMERSLACK, 1000);
}

int main(int count, char **arguments)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	if (count != 2 || strlen(arguments[1]) >= sizeof address.sun_path) {
		fputs("usage: air SOCKET\n", stderr);
		return 2;
	}
	prepare_process();
	strcpy(address.sun_path, arguments[1]);
	listener = check(socket(AF_UNIX, SOCK_STREAM, 0), "socket");
	check(bind(listener, (struct sockaddr *)&address, sizeof address), "bind");
	check(listen(listener, MAX_CLIENTS), "listen");
	poller = check(epoll_create1(0), "epoll_create1");
	timer = check(timerfd_create(CLOCK_MONOTONIC, 0), "timerfd_create");
	watch(listener, &listener);
	watch(timer, &timer);

	for (time_ns then = 0, now;; then = now) {
		struct epoll_event events[64];
		int ready = epoll_wait(poller, events, 64, -1);
		now = clock_now();
		unmute_those_due(then, now);
		/* First the past, so that no new frame can be sent in it. */
		medium->run(now);
		for (int i = 0; i < ready; i++) {
			if (events[i].data.ptr == &listener)
				accept_client();
			else if (is_client(events[i].data.ptr))
				take_commands(events[i].data.ptr, now);
			else if (events[i].data.ptr != &timer)
				serve_radio(events[i].data.ptr, now);
		}
		time_ns on_air = medium->run(now);
		time_ns in_flight = run_deliveries(now);
		wake_at(on_air < in_flight ? on_air : in_flight);
	}
}
