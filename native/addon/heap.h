/* glibc keeps what V8's threads have freed; musl gives it back by itself. */
#pragma once

#include <malloc.h>

#include "values.h"

/* trimHeap(). */
static napi_value trim_heap(napi_env env, napi_callback_info call)
{
	(void)env;
	(void)call;
#ifdef __GLIBC__
	malloc_trim(0);
#endif
	return NULL;
}
