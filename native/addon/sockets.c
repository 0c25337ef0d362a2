/* Opens the sockets that Node cannot: bound to one device, and with the priority of network
 * control. Node's dgram takes the descriptors over. This file needs only libc, so that a router
 * without libbpf still routes. */
#define _GNU_SOURCE
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netpacket/packet.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "heap.h"
#include "values.h"

#define MAX_FRAMES 128
#define MAX_PASSED 32
#define MAX_DESCRIPTORS 4096
#define DSCP_CS6 0xc0
#define BUFFER_BYTES (1 << 20)

static int set_option(int fd, int level, int option, int value)
{
	return setsockopt(fd, level, option, &value, sizeof value);
}

static napi_value fail(napi_env env, int fd, const char *step)
{
	int cause = errno;
	if (fd >= 0)
		close(fd);
	return throw_errno(env, cause, step);
}

static int bind_ipv4(int fd, const void *address, int port)
{
	struct sockaddr_in local = { .sin_family = AF_INET, .sin_port = htons(port) };
	memcpy(&local.sin_addr, address, sizeof local.sin_addr);
	if (set_option(fd, SOL_SOCKET, SO_BROADCAST, 1) ||
	    set_option(fd, IPPROTO_IP, IP_TOS, DSCP_CS6) ||
	    /* A relayed message may be larger than the next link's MTU. */
	    set_option(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT))
		return -1;
	return bind(fd, (struct sockaddr *)&local, sizeof local);
}

static int bind_ipv6(int fd, const void *address, int port, int device)
{
	struct sockaddr_in6 local = { .sin6_family = AF_INET6,
				      .sin6_port = htons(port),
				      .sin6_scope_id = device };
	memcpy(&local.sin6_addr, address, sizeof local.sin6_addr);
	if (set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) ||
	    set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, DSCP_CS6) ||
	    set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0) ||
	    set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_IF, device))
		return -1;
	return bind(fd, (struct sockaddr *)&local, sizeof local);
}

/* openUdp(address, port, device, group) -> descriptor.
 * `device` is an interface index or 0; `group` is an IPv6 group to join, or empty. */
static napi_value open_udp(napi_env env, napi_callback_info call)
{
	napi_value arguments[4];
	struct bytes address, group;
	int port, device;
	if (!read_arguments(env, call, 4, arguments) || !read_bytes(env, arguments[0], &address) ||
	    !read_int(env, arguments[1], &port) || !read_int(env, arguments[2], &device) ||
	    !read_bytes(env, arguments[3], &group))
		return NULL;
	if ((address.length != 4 && address.length != 16) ||
	    (group.length != 0 && group.length != 16))
		return throw_errno(env, EINVAL, "address");

	bool ipv4 = address.length == 4;
	int fd = socket(ipv4 ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0 || set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1))
		return fail(env, fd, "socket");
	/* Only a help in bursts, and refused inside a user namespace. */
	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES);

	char name[IF_NAMESIZE];
	if (device && (!if_indextoname(device, name) ||
		       setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, name, strlen(name))))
		return fail(env, fd, "bind to device");
	if (ipv4 ? bind_ipv4(fd, address.data, port) : bind_ipv6(fd, address.data, port, device))
		return fail(env, fd, "bind");
	if (group.length) {
		struct ipv6_mreq membership = { .ipv6mr_interface = device };
		memcpy(&membership.ipv6mr_multiaddr, group.data, group.length);
		if (setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &membership, sizeof membership))
			return fail(env, fd, "join group");
	}
	return make_int(env, fd);
}

/* holdTcpPort(port) -> descriptor. A bound socket that never listens is a lock that covers
 * one network namespace, dies with its process, and below 1024 is out of other users' reach. */
static napi_value hold_tcp_port(napi_env env, napi_callback_info call)
{
	napi_value argument;
	int port;
	if (!read_arguments(env, call, 1, &argument) || !read_int(env, argument, &port))
		return NULL;
	struct sockaddr_in any = { .sin_family = AF_INET, .sin_port = htons(port) };
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd < 0 || bind(fd, (struct sockaddr *)&any, sizeof any))
		return fail(env, fd, "bind");
	return make_int(env, fd);
}

/* connectUnix(path) -> descriptor, of a datagram socket such as wpa_supplicant listens on. The
 * kernel gives ours a name to be answered at, which leaves no file behind. */
static napi_value connect_unix(napi_env env, napi_callback_info call)
{
	napi_value argument;
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	if (!read_arguments(env, call, 1, &argument) ||
	    !read_text(env, argument, address.sun_path, sizeof address.sun_path))
		return NULL;
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof address.sun_family) ||
	    connect(fd, (struct sockaddr *)&address, sizeof address))
		return fail(env, fd, "connect");
	return make_int(env, fd);
}

/* sendUnix(address, message, descriptors). One datagram, as systemd takes them. The address is a
 * path, or an abstract name with its leading zero; the descriptors are 32-bit numbers. */
static napi_value send_unix(napi_env env, napi_callback_info call)
{
	napi_value arguments[3];
	struct bytes name, text, passed;
	struct sockaddr_un to = { .sun_family = AF_UNIX };
	union {
		char bytes[CMSG_SPACE(MAX_PASSED * sizeof(int))];
		struct cmsghdr header;
	} control = { 0 };
	if (!read_arguments(env, call, 3, arguments) || !read_bytes(env, arguments[0], &name) ||
	    !read_bytes(env, arguments[1], &text) || !read_bytes(env, arguments[2], &passed))
		return NULL;
	if (name.length >= sizeof to.sun_path || passed.length > MAX_PASSED * sizeof(int))
		return throw_errno(env, EINVAL, "too long");
	memcpy(to.sun_path, name.data, name.length);

	struct iovec part = { text.data, text.length };
	struct msghdr message = { .msg_name = &to,
				  .msg_namelen = sizeof to.sun_family + name.length,
				  .msg_iov = &part,
				  .msg_iovlen = 1 };
	if (passed.length) {
		control.header.cmsg_level = SOL_SOCKET;
		control.header.cmsg_type = SCM_RIGHTS;
		control.header.cmsg_len = CMSG_LEN(passed.length);
		memcpy(CMSG_DATA(&control.header), passed.data, passed.length);
		message.msg_control = &control;
		message.msg_controllen = CMSG_SPACE(passed.length);
	}
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0 || sendmsg(fd, &message, MSG_NOSIGNAL) < 0)
		return fail(env, fd, "send");
	close(fd);
	return NULL;
}

/* muteOverflow(protocol, port) -> descriptor, of this process's netlink socket with that address.
 * The `netlink` package aborts the process when poll reports an overflow, and hides its descriptor. */
static napi_value mute_overflow(napi_env env, napi_callback_info call)
{
	napi_value arguments[2];
	int protocol, port;
	if (!read_arguments(env, call, 2, arguments) || !read_int(env, arguments[0], &protocol) ||
	    !read_int(env, arguments[1], &port))
		return NULL;
	for (int fd = 0; fd < MAX_DESCRIPTORS; fd++) {
		struct sockaddr_nl address = { 0 };
		int found;
		socklen_t length = sizeof address, found_length = sizeof found;
		if (getsockname(fd, (struct sockaddr *)&address, &length) ||
		    address.nl_family != AF_NETLINK || address.nl_pid != (unsigned)port ||
		    getsockopt(fd, SOL_SOCKET, SO_PROTOCOL, &found, &found_length) || found != protocol)
			continue;
		if (set_option(fd, SOL_NETLINK, NETLINK_NO_ENOBUFS, 1))
			return throw_errno(env, errno, "mute overflow");
		return make_int(env, fd);
	}
	return throw_errno(env, ENOENT, "find the netlink socket");
}

/* dropCount(descriptor) -> how many messages the socket had no room for. */
static napi_value drop_count(napi_env env, napi_callback_info call)
{
	napi_value argument;
	uint32_t counters[SK_MEMINFO_VARS] = { 0 };
	socklen_t length = sizeof counters;
	int fd;
	if (!read_arguments(env, call, 1, &argument) || !read_int(env, argument, &fd))
		return NULL;
	/* A kernel that does not tell leaves it at 0, and the audits catch up. */
	getsockopt(fd, SOL_SOCKET, SO_MEMINFO, counters, &length);
	return make_int(env, counters[SK_MEMINFO_DROPS]);
}

/* openFrames() -> descriptor, of a socket that sends Ethernet frames and receives nothing. */
static napi_value open_frames(napi_env env, napi_callback_info call)
{
	(void)call;
	int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return fail(env, fd, "socket");
	/* Frames that wait in one stalled radio must not use up the room of all. */
	set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, 4 * BUFFER_BYTES);
	return make_int(env, fd);
}

/* sendFrames(descriptor, device, frames). They leave back to back, as a packet pair must. */
static napi_value send_frames(napi_env env, napi_callback_info call)
{
	napi_value arguments[3], element;
	struct sockaddr_ll to = { .sll_family = AF_PACKET };
	struct iovec parts[MAX_FRAMES];
	struct mmsghdr messages[MAX_FRAMES];
	uint32_t count;
	int fd;
	if (!read_arguments(env, call, 3, arguments) || !read_int(env, arguments[0], &fd) ||
	    !read_int(env, arguments[1], &to.sll_ifindex))
		return NULL;
	if (napi_get_array_length(env, arguments[2], &count) != napi_ok || count > MAX_FRAMES)
		return throw_errno(env, EINVAL, "expected a short array");
	for (uint32_t i = 0; i < count; i++) {
		struct bytes frame;
		if (napi_get_element(env, arguments[2], i, &element) != napi_ok ||
		    !read_bytes(env, element, &frame))
			return NULL;
		parts[i] = (struct iovec){ frame.data, frame.length };
		messages[i] = (struct mmsghdr){ .msg_hdr = { .msg_name = &to,
							     .msg_namelen = sizeof to,
							     .msg_iov = &parts[i],
							     .msg_iovlen = 1 } };
	}
	return sendmmsg(fd, messages, count, 0) < 0 ? throw_errno(env, errno, "send") : NULL;
}

NAPI_MODULE_INIT()
{
	const napi_property_descriptor functions[] = {
		EXPORTED("openUdp", open_udp),
		EXPORTED("holdTcpPort", hold_tcp_port),
		EXPORTED("connectUnix", connect_unix),
		EXPORTED("sendUnix", send_unix),
		EXPORTED("muteOverflow", mute_overflow),
		EXPORTED("dropCount", drop_count),
		EXPORTED("openFrames", open_frames),
		EXPORTED("sendFrames", send_frames),
		EXPORTED("trimHeap", trim_heap),
	};
	napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
	return exports;
}
