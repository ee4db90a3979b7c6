/* Extensions built with Rust import ProcessPrng from this system library, which Wine 8 lacks. */
#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T byte_count) {
    return RtlGenRandom(buffer, (ULONG)byte_count);
}
