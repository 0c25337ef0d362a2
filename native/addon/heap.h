/* glibc keeps what V8's threads have freed; musl gives it back by itself. */
#pragma once

#include <malloc.h>

#include "values.h"

#define TRIM_THRESHOLD_BYTES (128 << 10)

/* trimHeap(). */
static napi_value trim_heap(napi_env env, napi_callback_info call)
{
	(void)env;
	(void)call;
#ifdef __GLIBC__
	/* Left to itself, glibc raises this once the optimiser has freed a large block, and then
	 * keeps 13 MB at the ends of the threads' arenas, where malloc_trim does not reach. */
	mallopt(M_TRIM_THRESHOLD, TRIM_THRESHOLD_BYTES);
	malloc_trim(0);
#endif
	return NULL;
}
