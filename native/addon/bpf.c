/* Loads the packet path with libbpf, and reads and writes its maps. It knows nothing of what
 * the maps mean: keys and values are bytes, checked against the sizes that the kernel reports. */
#define _GNU_SOURCE
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "bell.h"
#include "values.h"

#define MAX_ADOPTED_MAPS 32

static char complaints[4096];

static int keep_complaint(enum libbpf_print_level level, const char *format, va_list values)
{
	size_t used = strlen(complaints);
	if (level == LIBBPF_WARN)
		vsnprintf(complaints + used, sizeof complaints - used, format, values);
	return 0;
}

static int describe_map(int fd, struct bpf_map_info *info)
{
	__u32 size = sizeof *info;
	memset(info, 0, sizeof *info);
	return bpf_obj_get_info_by_fd(fd, info, &size);
}

/* The map of `object` that has the name, the type and the keys of an earlier program's. */
static struct bpf_map *successor_of(struct bpf_object *object, int fd, struct bpf_map_info *old)
{
	struct bpf_map *map =
		describe_map(fd, old) ? NULL : bpf_object__find_map_by_name(object, old->name);
	bool fits = map && !bpf_map__is_internal(map) && bpf_map__type(map) == old->type &&
		    bpf_map__key_size(map) == old->key_size;
	return fits ? map : NULL;
}

/* Shares an earlier program's map if the shapes agree, so that the new program carries on with
 * the old one's state. Any failure just means a fresh map. */
static void share_map(struct bpf_object *object, int fd)
{
	struct bpf_map_info old;
	struct bpf_map *map = successor_of(object, fd, &old);
	if (map && bpf_map__value_size(map) == old.value_size &&
	    bpf_map__max_entries(map) == old.max_entries)
		bpf_map__reuse_fd(map, fd);
}

/* Copies the entries of an earlier map whose values have since grown. The new fields are zero. */
static void copy_map(struct bpf_object *object, int fd)
{
	struct bpf_map_info old;
	struct bpf_map *map = successor_of(object, fd, &old);
	if (!map || bpf_map__value_size(map) <= old.value_size)
		return;
	char *key = calloc(1, old.key_size + bpf_map__value_size(map));
	for (__u32 i = 0; key && i < old.max_entries; i++) {
		if (bpf_map_get_next_key(fd, i ? key : NULL, key))
			break;
		if (!bpf_map_lookup_elem(fd, key, key + old.key_size))
			bpf_map_update_elem(bpf_map__fd(map), key, key + old.key_size, BPF_NOEXIST);
	}
	free(key);
}

typedef void adopter(struct bpf_object *object, int map_fd);

/* Finding the maps by way of their program takes CAP_SYS_ADMIN. */
static void adopt_maps(struct bpf_object *object, int program_id, adopter *adopt)
{
	__u32 ids[MAX_ADOPTED_MAPS];
	struct bpf_prog_info program = { .nr_map_ids = MAX_ADOPTED_MAPS,
					 .map_ids = (__u64)(unsigned long)ids };
	__u32 size = sizeof program;
	int program_fd = bpf_prog_get_fd_by_id(program_id);
	if (program_fd < 0)
		return;
	int failed = bpf_obj_get_info_by_fd(program_fd, &program, &size);
	close(program_fd);
	for (__u32 i = 0; !failed && i < program.nr_map_ids && i < MAX_ADOPTED_MAPS; i++) {
		int fd = bpf_map_get_fd_by_id(ids[i]);
		if (fd < 0)
			continue;
		adopt(object, fd);
		close(fd);
	}
}

/* False at the end of the list. */
static bool read_element(napi_env env, napi_value numbers, uint32_t index, int *number)
{
	napi_value element;
	return napi_get_element(env, numbers, index, &element) == napi_ok &&
	       napi_get_value_int32(env, element, number) == napi_ok;
}

static void adopt_all(napi_env env, napi_value program_ids, napi_value map_fds,
		      struct bpf_object *object, adopter *adopt)
{
	int number;
	for (uint32_t i = 0; read_element(env, map_fds, i, &number); i++)
		adopt(object, number);
	for (uint32_t i = 0; read_element(env, program_ids, i, &number); i++)
		adopt_maps(object, number, adopt);
}

static void export_descriptor(napi_env env, napi_value into, const char *name, int fd)
{
	napi_set_named_property(env, into, name, make_int(env, fcntl(fd, F_DUPFD_CLOEXEC, 3)));
}

/* load(path, attachedProgramIds, earlierMaps) -> { programs, maps }, each { name: descriptor }. */
static napi_value load(napi_env env, napi_callback_info call)
{
	napi_value arguments[3], result, programs, maps;
	char path[4096];
	if (!read_arguments(env, call, 3, arguments) ||
	    !read_text(env, arguments[0], path, sizeof path) ||
	    napi_create_object(env, &result) != napi_ok ||
	    napi_create_object(env, &programs) != napi_ok || napi_create_object(env, &maps) != napi_ok)
		return NULL;

	complaints[0] = 0;
	libbpf_set_print(keep_complaint);
	struct bpf_object *object = bpf_object__open_file(path, NULL);
	if (!object)
		return throw_errno(env, errno, complaints);
	adopt_all(env, arguments[1], arguments[2], object, share_map);
	int failure = bpf_object__load(object);
	if (failure) {
		bpf_object__close(object);
		return throw_errno(env, -failure, complaints);
	}
	adopt_all(env, arguments[1], arguments[2], object, copy_map);

	struct bpf_program *program;
	struct bpf_map *map;
	bpf_object__for_each_program(program, object)
		export_descriptor(env, programs, bpf_program__name(program),
				  bpf_program__fd(program));
	bpf_object__for_each_map(map, object)
		export_descriptor(env, maps, bpf_map__name(map), bpf_map__fd(map));
	bpf_object__close(object);
	napi_set_named_property(env, result, "programs", programs);
	napi_set_named_property(env, result, "maps", maps);
	return result;
}

/* programId(descriptor) -> the number by which tc names the program. */
static napi_value program_id(napi_env env, napi_callback_info call)
{
	napi_value argument;
	int fd;
	struct bpf_prog_info info = { 0 };
	__u32 size = sizeof info;
	if (!read_arguments(env, call, 1, &argument) || !read_int(env, argument, &fd))
		return NULL;
	if (bpf_obj_get_info_by_fd(fd, &info, &size))
		return throw_errno(env, errno, "describe program");
	return make_int(env, info.id);
}

struct map_call {
	int fd;
	struct bpf_map_info info;
	struct bytes key;
};

/* Reads the (map, key) that every map function starts with. An empty key becomes NULL. */
static bool read_map_call(napi_env env, napi_value *arguments, struct map_call *map)
{
	if (!read_int(env, arguments[0], &map->fd) || !read_bytes(env, arguments[1], &map->key))
		return false;
	if (describe_map(map->fd, &map->info)) {
		throw_errno(env, errno, "describe map");
		return false;
	}
	/* Their values are larger than value_size says. */
	if (map->info.type == BPF_MAP_TYPE_PERCPU_HASH || map->info.type == BPF_MAP_TYPE_PERCPU_ARRAY ||
	    map->info.type == BPF_MAP_TYPE_LRU_PERCPU_HASH)
		return wrong_type(env, "per-CPU maps are not supported");
	if (map->key.length == 0)
		map->key.data = NULL;
	else if (map->key.length != map->info.key_size)
		return wrong_type(env, "the key does not fit the map");
	return true;
}

/* lookup(map, key) -> value, or undefined. */
static napi_value lookup(napi_env env, napi_callback_info call)
{
	napi_value arguments[2], buffer;
	struct map_call map;
	void *value;
	if (!read_arguments(env, call, 2, arguments) || !read_map_call(env, arguments, &map))
		return NULL;
	if (napi_create_buffer(env, map.info.value_size, &value, &buffer) != napi_ok)
		return throw_errno(env, ENOMEM, "read map");
	if (!bpf_map_lookup_elem(map.fd, map.key.data, value))
		return buffer;
	return errno == ENOENT ? NULL : throw_errno(env, errno, "read map");
}

/* Fills `entries`, which has room for all that the map can hold. Gives their count, or -1. */
static long read_entries(const struct map_call *map, char *entries)
{
	size_t key_size = map->info.key_size, size = key_size + map->info.value_size;
	char *before = NULL;
	long count = 0;
	for (; count < (long)map->info.max_entries; count++) {
		char *key = entries + count * size;
		if (bpf_map_get_next_key(map->fd, before, key))
			return errno == ENOENT ? count : -1;
		/* If a key vanishes under us, the kernel starts over from the first. */
		if (before && !memcmp(key, entries, key_size))
			break;
		if (bpf_map_lookup_elem(map->fd, key, key + key_size))
			return errno == ENOENT ? count : -1;
		before = key;
	}
	return count;
}

/* entries(map, empty) -> the key's size and the value's, as 32-bit numbers, and then each key and
 * its value. The list ends early if an entry vanishes while it is read. */
static napi_value list_entries(napi_env env, napi_callback_info call)
{
	napi_value arguments[2], buffer;
	struct map_call map;
	if (!read_arguments(env, call, 2, arguments) || !read_map_call(env, arguments, &map))
		return NULL;
	__u32 sizes[] = { map.info.key_size, map.info.value_size };
	size_t size = sizes[0] + sizes[1];
	/* Only the pages that get written take memory. */
	char *bytes = malloc(sizeof sizes + size * map.info.max_entries);
	if (!bytes)
		return throw_errno(env, ENOMEM, "read map");
	memcpy(bytes, sizes, sizeof sizes);
	long count = read_entries(&map, bytes + sizeof sizes);
	int cause = count < 0 ? errno : ENOMEM;
	bool is_copied = count >= 0 && napi_create_buffer_copy(env, sizeof sizes + count * size, bytes,
							       NULL, &buffer) == napi_ok;
	free(bytes);
	return is_copied ? buffer : throw_errno(env, cause, "read map");
}

/* update(map, key, value). */
static napi_value update(napi_env env, napi_callback_info call)
{
	napi_value arguments[3];
	struct map_call map;
	struct bytes value;
	if (!read_arguments(env, call, 3, arguments) || !read_map_call(env, arguments, &map) ||
	    !read_bytes(env, arguments[2], &value))
		return NULL;
	if (value.length != map.info.value_size)
		return throw_errno(env, EINVAL, "the value does not fit the map");
	if (bpf_map_update_elem(map.fd, map.key.data, value.data, BPF_ANY))
		return throw_errno(env, errno, "write map");
	return NULL;
}

/* remove(map, key). A missing key is no error. */
static napi_value remove_key(napi_env env, napi_callback_info call)
{
	napi_value arguments[2];
	struct map_call map;
	if (!read_arguments(env, call, 2, arguments) || !read_map_call(env, arguments, &map))
		return NULL;
	if (bpf_map_delete_elem(map.fd, map.key.data) && errno != ENOENT)
		return throw_errno(env, errno, "delete from map");
	return NULL;
}

NAPI_MODULE_INIT()
{
	const napi_property_descriptor functions[] = {
		EXPORTED("load", load),	       EXPORTED("programId", program_id),
		EXPORTED("lookup", lookup),    EXPORTED("entries", list_entries),
		EXPORTED("update", update),    EXPORTED("remove", remove_key),
		EXPORTED("openBell", open_bell),
	};
	napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
	return exports;
}
