"""Sums of products of lagged series."""

from gridcast_models.arrays import Floats, Ints, compiled


@compiled
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`. Eight sums in a fixed order are quick, and the same everywhere."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
    for block in range(len(a) >> 3):
        t = block * 8
        s0 += a[t] * b[t]
        s1 += a[t + 1] * b[t + 1]
        s2 += a[t + 2] * b[t + 2]
        s3 += a[t + 3] * b[t + 3]
        s4 += a[t + 4] * b[t + 4]
        s5 += a[t + 5] * b[t + 5]
        s6 += a[t + 6] * b[t + 6]
        s7 += a[t + 7] * b[t + 7]
    for t in range(len(a) & ~7, len(a)):
        s0 += a[t] * b[t]
    return ((s0 + s1) + (s2 + s3)) + ((s4 + s5) + (s6 + s7))


@compiled
def lagged_gram(signals: Floats, columns: Ints, count: int, gram: Floats) -> None:
    """The lower triangle of XᵀX, where column j of X is `signals[columns[j] :][:count]`.

    Where two columns are each one step behind their neighbours, their product differs from the
    neighbours' by the two ends only. So the work grows with the number of lags, not its square.
    """
    for i in range(len(columns)):
        a = columns[i]
        for j in range(i + 1):
            b = columns[j]
            if j and a == columns[i - 1] - 1 and b == columns[j - 1] - 1:
                ends = signals[a] * signals[b] - signals[a + count] * signals[b + count]
                gram[i, j] = gram[i - 1, j - 1] + ends
            else:
                gram[i, j] = dot(signals[a : a + count], signals[b:])
