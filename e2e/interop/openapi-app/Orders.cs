using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Mvc;

[JsonConverter(typeof(JsonStringEnumConverter<OrderState>))]
public enum OrderState { Open, Paid }

public enum Priority { Low = 1, High = 5 }

public class Line
{
    [Required, RegularExpression(@"^[A-Z]{2}\-\d+$")] public string Sku { get; set; } = "";
    [Range(1, 99)] public int Quantity { get; set; }
    public decimal Price { get; set; }
}

public class Order
{
    public long Id { get; set; }
    public Guid Reference { get; set; }
    [Description("What the customer wrote.")] public string? Note { get; set; }
    public DateTime Placed { get; set; }
    public DateTimeOffset? Shipped { get; set; }
    public DateOnly? Due { get; set; }
    public TimeSpan Window { get; set; }
    public OrderState State { get; set; }
    public Priority? Priority { get; set; }
    public List<Line> Lines { get; set; } = [];
    public Dictionary<string, int> Points { get; set; } = [];
    public Payment? Payment { get; set; }
    public decimal Total => Lines.Sum(line => line.Price * line.Quantity);
}

[JsonPolymorphic, JsonDerivedType(typeof(Card), "card"), JsonDerivedType(typeof(Transfer), "transfer")]
public abstract class Payment { public decimal Amount { get; set; } }
public class Card : Payment { public string? Last4 { get; set; } }
public class Transfer : Payment { public string? Iban { get; set; } }

public class Category
{
    public string Name { get; set; } = "";
    public byte Rank { get; set; }
    public List<Category> Children { get; set; } = [];
}

public class Search
{
    public OrderState? State { get; set; }
    public int[]? Ids { get; set; }
    [DefaultValue(20)] public int PageSize { get; set; } = 20;
}

[ApiController, Route("api/orders")]
public class OrdersController : ControllerBase
{
    static Order Sample(long id) => new()
    {
        Id = id,
        Reference = new Guid("0f8fad5b-d9cb-469f-a165-70867728950e"),
        Placed = new DateTime(2024, 3, 1, 10, 20, 30),
        Window = new TimeSpan(1, 2, 3, 4),
        State = OrderState.Paid,
        Lines = [new() { Sku = "AB-1", Quantity = 2, Price = 19.90m }],
        Payment = new Card { Amount = 39.80m, Last4 = "4242" },
    };

    [HttpGet, EndpointSummary("Lists the orders.")]
    public Order[] List([FromQuery] Search search, [FromHeader(Name = "X-Shop")] string? shop) => [Sample(1)];

    [HttpGet("{id:long}"), ProducesResponseType<Order>(200), ProducesResponseType(404)]
    public ActionResult<Order> Get(long id) => id > 0 ? Sample(id) : NotFound();

    [HttpPost]
    public Order Create(Order order) => order;

    [HttpDelete("{id:long}"), ProducesResponseType(204)]
    public IActionResult Delete(long id) => NoContent();

    [HttpPost("{id:long}/receipt")]
    public long Upload(long id, IFormFile file, [FromForm] string? caption) => file.Length;

    [HttpGet("{id:long}/receipt"), Produces("application/pdf")]
    public FileContentResult Download(long id) => File([1, 2], "application/pdf");
}

[ApiController, Route("api/categories")]
public class CategoriesController : ControllerBase
{
    [HttpPut("{name}")]
    public Category Put(string name, Category category) => category;

    [HttpGet("{name}/title")]
    public string Title(string name) => name;
}
