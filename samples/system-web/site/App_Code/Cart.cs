using System.Collections.Generic;
using System.Linq;

namespace Shop {
  public class Cart {
    readonly List<Line> lines = new List<Line>();

    public List<Line> Lines { get { return lines; } }
    public decimal Total { get { return lines.Sum(line => line.Price); } }
  }

  public class Line {
    public string Product { get; set; }
    public decimal Price { get; set; }
  }
}
