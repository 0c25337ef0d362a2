/* Opens the sockets that Node cannot: bound to one device, and with the priority of network
 * control. Node's dgram takes the descriptors over. This file needs only libc, so that a router
 * without libbpf still routes. */
#define _GNU_SOURCE
#include <net/if.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include "values.h"

#define DSCP_CS6 0xc0
#define RECEIVE_BUFFER_BYTES (1 << 20)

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
	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES);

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

NAPI_MODULE_INIT()
{
	const napi_property_descriptor functions[] = {
		EXPORTED("openUdp", open_udp),
		EXPORTED("holdTcpPort", hold_tcp_port),
	};
	napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
	return exports;
}
