/* Moving values between JavaScript and C. Each reader throws a TypeError and returns false
 * when it is given the wrong type, so that a caller only has to return. */
#pragma once

#include <errno.h>
#include <node_api.h>
#include <stdbool.h>
#include <string.h>

static inline bool wrong_type(napi_env env, const char *expected)
{
	napi_throw_type_error(env, NULL, expected);
	return false;
}

static inline bool read_arguments(napi_env env, napi_callback_info call, size_t count,
				  napi_value *values)
{
	size_t given = count;
	if (napi_get_cb_info(env, call, &given, values, NULL, NULL) != napi_ok || given < count)
		return wrong_type(env, "too few arguments");
	return true;
}

static inline bool read_int(napi_env env, napi_value value, int *number)
{
	return napi_get_value_int32(env, value, number) == napi_ok ||
	       wrong_type(env, "expected a number");
}

static inline bool read_text(napi_env env, napi_value value, char *text, size_t room)
{
	size_t length;
	if (napi_get_value_string_utf8(env, value, NULL, 0, &length) != napi_ok || length >= room)
		return wrong_type(env, "expected a shorter string");
	return napi_get_value_string_utf8(env, value, text, room, NULL) == napi_ok;
}

struct bytes {
	void *data;
	size_t length;
};

static inline bool read_bytes(napi_env env, napi_value value, struct bytes *bytes)
{
	napi_typedarray_type type;
	if (napi_get_typedarray_info(env, value, &type, &bytes->length, &bytes->data, NULL, NULL) !=
		    napi_ok ||
	    type != napi_uint8_array)
		return wrong_type(env, "expected a Uint8Array");
	return true;
}

static inline napi_value make_int(napi_env env, int number)
{
	napi_value value = NULL;
	napi_create_int32(env, number, &value);
	return value;
}

static inline napi_value make_text(napi_env env, const char *text)
{
	napi_value value = NULL;
	napi_create_string_utf8(env, text, NAPI_AUTO_LENGTH, &value);
	return value;
}

/* Throws an Error with `errno` set as Node's own errors have it: negative. */
static inline napi_value throw_errno(napi_env env, int number, const char *detail)
{
	napi_value error;
	if (napi_create_error(env, NULL, make_text(env, strerror(number)), &error) != napi_ok)
		return NULL;
	napi_set_named_property(env, error, "errno", make_int(env, -number));
	napi_set_named_property(env, error, "detail", make_text(env, detail));
	napi_throw(env, error);
	return NULL;
}

#define EXPORTED(name, function) { name, NULL, function, NULL, NULL, NULL, napi_enumerable, NULL }
