// The models that all three frameworks bind. e2e/binding/routes.fixture.ts has their schemas.
using System;
using System.Collections.Generic;
using System.ComponentModel.DataAnnotations;

public enum State { Open, Paid, Shipped }
public enum Level { Low = 1, High = 5 }

public class Order
{
    public string Text { get; set; }
    public int? Count { get; set; }
    public int Qty { get; set; }
    public long? Big { get; set; }
    public byte? Small { get; set; }
    public decimal? Price { get; set; }
    public double? Ratio { get; set; }
    public bool? Flag { get; set; }
    public bool Active { get; set; }
    public Guid? Key { get; set; }
    public DateTime? At { get; set; }
    public DateTimeOffset? Stamp { get; set; }
    public TimeSpan? Span { get; set; }
#if NET
    public DateOnly? Day { get; set; }
    public TimeOnly? Time { get; set; }
#endif
    public State? State { get; set; }
    public Level? Level { get; set; }
    public byte[] Data { get; set; }
    public List<int> Ids { get; set; }
    public List<string> Tags { get; set; }
    public Address Address { get; set; }
    public List<Line> Lines { get; set; }
    public Dictionary<string, string> Notes { get; set; }
    public Dictionary<string, Address> Places { get; set; }
}

public class Address
{
    public string City { get; set; }
    public int? Zip { get; set; }
}

public class Line
{
    public string Sku { get; set; }
    [Range(1, 99)] public int? Qty { get; set; }
    public List<int> Sizes { get; set; }
}

public class Person
{
    [Required, StringLength(5)] public string Name { get; set; }
    [Required, Range(1, 120)] public int? Age { get; set; }
    [RegularExpression("^[A-Z]{2}$")] public string Country { get; set; }
    public Home Home { get; set; }
    public List<Line> Lines { get; set; }
}

public class Home
{
    [Required] public string City { get; set; }
    public int? Zip { get; set; }
}

public static class Samples
{
    public static object Reply => new
    {
        whole = new DateTime(2024, 3, 1, 10, 20, 30, DateTimeKind.Utc),
        part = new DateTime(2024, 3, 1, 10, 20, 30, 120, DateTimeKind.Utc),
        early = new DateTime(1960, 1, 1, 0, 0, 0, DateTimeKind.Utc),
        big = long.MaxValue,
        price = 1234567890.1234567890m,
    };
}
