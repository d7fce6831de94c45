"""Clean many streams at once: python many_streams.py PORT.

Each client sends mono 32-bit floats at 16 kHz, and gets as many back.
"""

import asyncio
import sys

import numpy as np
from unbraid import Separator

RATE, BLOCK_BYTES = 16_000, 4 * 320


async def clean(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    separator = Separator(RATE, preset="denoise", latency_ms=32)
    try:
        while True:
            block = np.frombuffer(await reader.readexactly(BLOCK_BYTES), "<f4")
            writer.write(separator.process(block)["voice"].tobytes())
            await writer.drain()
    except (asyncio.IncompleteReadError, ConnectionError):
        writer.close()


async def serve(port: int) -> asyncio.Server:
    Separator(RATE, preset="denoise", latency_ms=32).warm_up()  # no client then waits for the kernels
    return await asyncio.start_server(clean, "127.0.0.1", port)


async def main() -> None:
    await (await serve(int(sys.argv[1]))).serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
