"""Files as a bad disk, a broken download or a slip in an editor leaves them."""

from hypothesis import strategies as st


@st.composite
def damaged(draw, content):
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        length = draw(st.sampled_from([0, 1, 1, 1, 5, 40, len(content)]))
        content[start : start + length] = draw(
            st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"9"])
        )
    return bytes(content)
