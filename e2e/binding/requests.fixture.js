// The requests that are sent both to a real framework and to the same routes here.
import { parse, stringify } from 'lossless-json';

export const FRAMEWORKS = ['aspnet-core', 'web-api', 'mvc5'];

export const recordingOf = (framework) => new URL(`fixtures/${framework}.json`, import.meta.url);

/** A reply, without what differs from one run to the next, and without null properties, which .NET always writes. */
export function toAnswer(status, type = '', body) {
  if (!type.includes('json') || body.includes('\\/Date(')) return [status, type, body];
  const trim = (name, value) =>
    name === 'traceId' ? '' : value === null && /^\D/.test(name) ? undefined : value;
  return [status, type, stringify(parse(body, trim))];
}

/** Texts for each field. Each is sent in a query, in a form and as a JSON string. */
const TEXTS = {
  Text: ['plain', '', ' ', ' padded ', 'Grüße €', 'a,b', 'null'],
  Count: [
    ...[
      '7',
      '-7',
      '+7',
      '007',
      ' 7 ',
      '',
      ' ',
      '-0',
      '2147483647',
      '2147483648',
      '-2147483648',
      '-2147483649',
    ],
    ...[
      '7.0',
      '7.5',
      '1e3',
      '1,000',
      '0x1F',
      '#1F',
      '&h1F',
      '0xFFFFFFFF',
      '7-',
      '(7)',
      'seven',
      'true',
      'null',
    ],
  ],
  Qty: ['3', '', ' '],
  Big: [
    '9007199254740993',
    '9223372036854775807',
    '9223372036854775808',
    '-9223372036854775808',
    '12',
    '1.0',
  ],
  Small: ['255', '256', '-1'],
  Price: [
    ...[
      '19.99',
      '19.90',
      '0.10',
      '.5',
      '5.',
      '-0.0',
      '+1.5',
      '007.50',
      ' 1.5 ',
      '1,234.50',
      '1,5',
      '1e3',
      '1.5e-3',
    ],
    ...['79228162514264337593543950335', '79228162514264337593543950336', '0.1234567890123456789012345678'],
    ...[
      '0.12345678901234567890123456789',
      '1234567890.123456789012345678915',
      '9.9999999999999999999999999999',
    ],
    ...['0.0000001', '1e-40', '1e40', '1.5-', '$5', '0x10', '', '.'],
  ],
  Ratio: ['1.5', '-1.5E2', '1,234.5', '.5', '1e300', '0.1', 'NaN', 'Infinity', '1e999', '0x10', ''],
  Flag: ['true', 'False', 'TRUE', ' true ', 'true,false', '1', '0', 'on', 'yes', ''],
  Active: ['true', ''],
  Key: [
    ...['0f8fad5b-d9cb-469f-a165-70867728950e', '0F8FAD5B-D9CB-469F-A165-70867728950E'],
    ...['0f8fad5bd9cb469fa16570867728950e', '{0f8fad5b-d9cb-469f-a165-70867728950e}'],
    ...['(0f8fad5b-d9cb-469f-a165-70867728950e)', ' 0f8fad5b-d9cb-469f-a165-70867728950e '],
    '{0x0f8fad5b,0xd9cb,0x469f,{0xa1,0x65,0x70,0x86,0x77,0x28,0x95,0xe}}',
    ...[
      '{0f8fad5bd9cb469fa16570867728950e}',
      'urn:uuid:0f8fad5b-d9cb-469f-a165-70867728950e',
      '0f8fad5b',
      '',
    ],
  ],
  At: [
    ...[
      '2024-03-01',
      '2024-03-01T10:20',
      '2024-03-01T10:20:30',
      '2024-03-01T10:20:30Z',
      '2024-03-01t10:20:30z',
    ],
    ...[
      '2024-03-01T10:20:30.120Z',
      '2024-03-01T10:20:30.000',
      '2024-03-01T10:20:30.1234567',
      '2024-03-01T10',
    ],
    ...[
      '2024-03-01T10:20:30.123456789Z',
      '2024-03-01T10:20:30,5',
      '2024-03-01T00:20:30+02:00',
      '2024-03-01Z',
    ],
    ...[
      '2024-03-01T10:20:30-0530',
      '2024-03-01T10:20:30+02',
      '2024-03-01 10:20+2',
      '2024-03-01 10:20 +530',
      '2024-03-01T10:20:30.5-05:00',
      '3/1/2024, 1:20:30 PM',
      '2024-03-01T10:20:30 02:00',
      '2024-03-01T24:00:00',
    ],
    ...['2024-03-01T10:20:30+15:00', '2024-03-01T10:20:60', '2024-03-01 10:20:30', '2024-03-01 10:20:30Z'],
    ...['2024-03-01 10:20:30 +02:00', '2024-3-1', '2024/03/01', '2024.03.01', '2024-03', '20240301', '2024'],
    ...['3/1/2024', '03/01/2024 10:20', '3/1/2024 1:20:30 PM', '3/1/2024 12:05 am', '3/1/2024 5pm', '3/1/24'],
    ...[
      '3/1/49',
      '3/1/50',
      '3-1-2024',
      '03.01.2024',
      '13/1/2024',
      '3/2024',
      '3/1/2024 13:20 PM',
      '3/1/2024 13:20 AM',
    ],
    ...[
      'March 1, 2024',
      '1 March 2024',
      '1-Mar-2024',
      '01-MAR-24',
      'Mar 1 24',
      'Mar 2024',
      '2024 Mar 1',
      '01Mar2024',
    ],
    ...[
      'Sept 1 2024',
      'March 1st, 2024',
      'Friday, March 1, 2024 10:20 AM',
      'Monday, March 1, 2024',
      '10:20 3/1/2024',
    ],
    ...[
      'Fri, 01 Mar 2024 10:20:30 GMT',
      'Fri Mar 01 2024',
      'Fri Mar 01 2024 10:20:30 GMT+0100',
      '2024-03-01 10:20 UTC',
    ],
    ...['Fri Mar 01 2024 10:20:30 GMT+0100 (Central European Standard Time)', 'Fri Mar 1 10:20:30 2024'],
    ...['/Date(1709288430120)/', '/Date(1709288430000+0200)/', '/Date(-1000)/', '2024-02-29', '2023-02-29'],
    ...[
      '0001-01-01T00:00:00',
      '9999-12-31T23:59:59.9999999',
      '0000-01-01',
      ' 2024-03-01 ',
      '1709288430',
      'today',
      '',
    ],
  ],
  Stamp: [
    ...['2024-03-01T10:20:30+02:00', '2024-03-01T10:20:30.50Z', '2024-03-01T10:20:30', '2024-03-01'],
    ...['3/1/2024 10:20 AM -05:00', '/Date(1709288430000+0200)/', '/Date(1709288430000)/'],
  ],
  Span: [
    ...[
      '01:02:03',
      '1:2:3',
      '1:02',
      '1.02:03:04',
      '1.02:03',
      '1:02:03:04',
      '-01:02:03',
      '01:02:03.5',
      '5',
      ' 01:02:03 ',
    ],
    ...[
      '00:00:00.1234567',
      '00:00:00.12345678',
      '24:00:00',
      '23:60:00',
      '25:00',
      '10675199.02:48:05.4775807',
    ],
    ...['10675200.00:00:00', '-00:00:00', '1.5', 'PT1H', ''],
  ],
  State: ['Paid', 'paid', 'PAID', ' Paid ', '1', '0', '+2', '9', '-1', 'Open,Paid', 'Lost', ''],
  Level: ['High', '5', '1', '0'],
  Data: ['+/8A', 'AQ==', 'AQ', 'AQ ==', '-_8A', ''],
};

/** Types that only ASP.NET Core has. */
const CORE_TEXTS = {
  Day: [
    '2024-03-01',
    '3/1/2024',
    'March 1, 2024',
    '2024-03-01T00:00:00',
    '2024-03-01T10:20:30Z',
    '2024-03-01T10:20:30',
    '2024-03-01 10:20',
    '2024-02-30',
    '',
  ],
  Time: ['10:20', '10:20:30', '1:2:3', '10:20:30.5', '1:20 PM', '5pm', '24:00', '10:20:30Z', '10', ''],
};

/** Each is sent as a query, as a form and as a multipart form. */
const FIELDS = [
  ...[
    '',
    'TEXT=a&count=1',
    'Text=a&Text=b',
    'text=a&Text=b',
    'Count=1&Count=x',
    'Count=&Count=2',
    'Other=1&Text=a',
  ],
  ...[
    'Active=true&Active=false',
    'Active=false',
    'Active=false&Active=true',
    'Flag=True&Text=a&Flag=false',
    'Text',
  ],
  ...['Count=x&Price=y&Key=z&At=w&State=v', 'Text.Length=3', 'Count[0]=1', 'Count[]=1'],
  ...[
    'Address.City=Ulm&Address.Zip=89073',
    'address.CITY=Ulm',
    'Address[City]=Ulm',
    'Address.Zip=x',
    'Address=Ulm',
  ],
  ...['Address=', 'Address.City=', 'Address.Other=1', 'Address.City=a&Address.City=b', 'City=Ulm'],
  ...[
    'Ids=1',
    'Ids=1&Ids=2',
    'Ids=1&ids=2&Ids=3',
    'Ids[]=1&Ids[]=2',
    'Ids[0]=1&Ids[1]=2',
    'Ids[1]=2&Ids[0]=1',
  ],
  ...[
    'Ids[0]=1&Ids[2]=3',
    'Ids[1]=2',
    'Ids=1,2',
    'Ids=',
    'Ids=1&Ids=',
    'Ids=1&Ids=x',
    'Ids[0]=1&Ids[1]=x',
    'Ids[-1]=1',
  ],
  ...[
    'Ids=1&Ids[0]=2',
    'Ids[0]=1&Ids[0]=2',
    'Ids[00]=1',
    'Ids[4294967295]=1',
    'Tags=a&Tags=&Tags=b',
    'Tags=',
    'Tags=a,b',
  ],
  ...['Ids.Index=b&Ids.Index=a&Ids[a]=1&Ids[b]=2', 'Ids.index=7&Ids[7]=1&Ids[8]=2', 'Tags[0]=a&Tags[1]='],
  ...['Lines[0].Sku=a&Lines[0].Qty=1&Lines[1].Sku=b', 'lines[0].sku=a', 'Lines[0][Sku]=a&Lines[0][Qty]=2'],
  ...['Lines[0].Sku=a&Lines[2].Sku=c', 'Lines[1].Sku=b', 'Lines[0].Qty=x&Lines[1].Qty=100', 'Lines.Sku=a'],
  ...['Lines.Index=k2&Lines[k2].Sku=b&Lines.Index=k1&Lines[k1].Sku=a', 'Lines.Index=k&Lines[k].Qty=x'],
  ...[
    'Lines.Index=k&Lines[k].Qty=100',
    'Lines.Index=K&Lines[k].Sku=a',
    'Lines.Index=k&Lines.Index=j&Lines[k].Sku=a',
  ],
  ...['Lines[0].Sizes=1&Lines[0].Sizes=2', 'Lines[0].Sizes[0]=1', 'Lines[0][Sizes][]=1&Lines[0][Sizes][]=2'],
  ...[
    'Notes[a]=1&Notes[B]=2',
    'Notes.a=1',
    'Notes[a.b]=1',
    'Notes[0]=a',
    'Notes[a]=',
    'Notes[a]=1&Notes[A]=2',
  ],
  ...['Notes[0].Key=a&Notes[0].Value=1&Notes[1].Key=b&Notes[1].Value=2', 'Notes[constructor]=1'],
  ...[
    'Places[home].City=Ulm&Places[work].Zip=1',
    'Places[home].Zip=x',
    'Places[0].Key=home&Places[0].Value.City=Ulm',
  ],
  ...['model.Text=a&model.Address.City=Ulm', 'model.Text=a&Count=1', 'MODEL.Count=x'],
];

/** Escapes, which a multipart form does not have. */
const ESCAPED = [
  'Text=%u20AC%u00e9',
  'Text=a+b%2Bc',
  'Text=%zz',
  'Text=100%',
  'Address%2ECity=Ulm',
  'Ids%5B0%5D=1',
];

const PEOPLE = [
  ...[
    'Name=Ann&Age=30',
    '',
    'Name=&Age=',
    'Name=+&Age=30',
    'Name=Annabel&Age=0&Country=de',
    'name=Ann&age=x',
  ],
  ...['Name=Ann&Age=30&Country=', 'Name=Ann&Age=30&Home.Zip=1', 'Name=Ann&Age=30&Home.City=&Home.Zip=x'],
  ...['Age=121&Lines[0].Qty=1&Lines[1].Qty=0', 'model.Name=Annabel&model.Age=30'],
];

const ORDER_JSON = [
  ...[
    '{}',
    '',
    'null',
    '[]',
    '7',
    '{',
    '{"Text":"a"} x',
    '{"TEXT":"a","count":1}',
    '{"Text":"a","Text":"b"}',
  ],
  ...[
    '{"Text":"a","text":"b"}',
    '{"Other":{"a":[1]}}',
    "{'Text':'it\\'s \"a\"'}",
    '{Text:"a",Count:1}',
    '{"Text":"a",}',
  ],
  ...[
    '{/* a */"Text":"//a"}',
    '{"Count":010}',
    '{"Count":undefined}',
    '{"At":new Date(1709288430120)}',
    '{"Text":"a\nb"}',
  ],
  ...[
    '{"At":"\\/Date(1709288430120)\\/"}',
    '{"At":"\\/Date(1709288430000+0200)\\/"}',
    '{"Text":"2024-03-01T10:20:30Z"}',
  ],
  ...[
    '{"Address":{"city":"Ulm","ZIP":"89073"}}',
    '{"Address":{"Zip":"x"}}',
    '{"Address.City":"Ulm"}',
    '{"Address":{}}',
    '{"model":{"Text":"a"}}',
  ],
  ...[
    '{"Lines":[{"Sku":"a","Qty":1},{"sku":"b"}]}',
    '{"Lines":[{"Qty":1},{"Qty":100}]}',
    '{"Lines":[{"Qty":"x"}]}',
  ],
  ...['{"Notes":{"a":"1","B":"2"}}', '{"Places":{"home":{"city":"Ulm"}}}', '{"Count":"x","Price":"y"}'],
  ...Object.entries({
    Text: ['null', '5', '1.50', 'true', '["a"]', '{}'],
    Count: ['7', 'null', '7.0', '7.5', '1e3', '2147483648', 'true', '[7]'],
    Qty: ['null'],
    Big: ['9007199254740993', '9223372036854775807', '9223372036854775808', '-9223372036854775808'],
    Price: [
      '19.99',
      '19.90',
      '5',
      '1e3',
      '1.5E-3',
      '79228162514264337593543950335',
      '0.1234567890123456789012345678',
    ],
    Ratio: ['1.5', '1e300', '9007199254740993', 'NaN'],
    Flag: ['true', 'null', '1', '0', '2'],
    Active: ['null'],
    Key: ['5'],
    At: ['null', '1709288430'],
    Span: ['5'],
    State: ['1', '9', '1.0', 'null', 'true'],
    Level: ['5'],
    Data: ['[1,2]'],
    Ids: ['[1,"2"]', '[]', '1', '"1"', '""', 'null', '[1,null]', '[1,"x"]'],
    Tags: ['["a","",null]'],
    Address: ['null', '""', '"Ulm"', '[]'],
  }).flatMap(([name, values]) => values.map((value) => `{"${name}":${value}}`)),
];

const PERSON_JSON = [
  ...[
    '{"name":"Ann","age":30}',
    '{}',
    '{"name":"","age":null}',
    '{"name":" ","age":30}',
    '{"name":"Ann","age":"x"}',
  ],
  ...['{"name":"Annabel","age":0,"country":"de"}', '{"name":"Ann","age":30,"country":""}'],
  '{"name":"Ann","age":30,"home":{"zip":1},"lines":[{"qty":1},{"qty":0}]}',
];

const CULTURES = {
  'de-DE': [
    ...[
      'Price=19,90',
      'Price=1.234,5',
      'Price=19.90',
      'Ratio=1,5',
      'Count=1.000',
      'At=01.03.2024',
      'At=1.3.24 10:20',
    ],
    ...[
      'At=13/01/2024',
      'At=01/13/2024',
      'At=2024-03-01',
      'At=1. März 2024',
      'At=1 March 2024',
      'At=Freitag, 1. März 2024',
    ],
    ...['At=1. Okt. 2024', 'At=01.03.2024 1:20 PM', 'Span=01:02:03,5', 'Price=19.90&__Invariant=Price'],
  ],
  'en-GB': ['At=01/03/2024', 'At=1/3/2024 1:20 pm', 'At=3/13/2024', 'Price=1,234.5'],
  'en-US': ['At=01/03/2024', 'Price=1,234.5'],
  'fr-FR': [
    'Price=1 234,5',
    'Price=19,90',
    'Price=19.90',
    'At=01/03/2024',
    'At=1 févr. 2024',
    'At=1 août 2024',
  ],
  'sv-SE': ['Price=-1,5', 'Count=-7', 'At=2024-03-01 10:20', 'At=24-03-01'],
  'es-ES': ['At=1 de marzo de 2024', 'At=1/3/2024 1:20 p. m.', 'Price=1.234,5'],
  'ko-KR': ['At=2024. 3. 1. 오후 1:20'],
  'de-CH': ['Price=19.90'],
  'ru-RU': ['At=1 марта 2024 г.', 'Price=19,90'],
  'ja-JP': ['At=2024/03/01', 'At=24/03/01', 'At=2024年3月1日', 'At=3/1/2024'],
};

const range = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);

const FORM = 'application/x-www-form-urlencoded';
const JSON_TYPE = 'application/json';

const post = (url, type, body) => ({ method: 'POST', url, headers: { 'content-type': type }, body });
const get = (url, headers = {}) => ({ method: 'GET', url, headers });

function multipart(fields) {
  const parts = [...new URLSearchParams(fields)].map(
    ([name, value]) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`,
  );
  return `${parts.join('')}--b--\r\n`;
}

const SENDERS = {
  query: (model, fields) => get(`/${model}/query?${fields}`),
  form: (model, fields) => post(`/${model}/form`, FORM, fields),
  multipart: (model, fields) => post(`/${model}/form`, 'multipart/form-data; boundary=b', multipart(fields)),
  json: (model, text) => post(`/${model}/json`, JSON_TYPE, text),
};

/** By name: how it is sent, then what. */
export function requestsFor(framework) {
  const requests = new Map();
  const add = (ways, model, payloads) => {
    for (const payload of payloads) {
      for (const way of ways) requests.set(`${way} ${model} ${payload}`, SENDERS[way](model, payload));
    }
  };
  const encode = (name, text) => `${name}=${encodeURIComponent(text)}`;

  for (const [name, texts] of Object.entries({ ...TEXTS, ...(framework === 'aspnet-core' && CORE_TEXTS) })) {
    for (const text of texts) {
      for (const way of ['query', 'form']) {
        requests.set(`${way} order ${name}=${text}`, SENDERS[way]('order', encode(name, text)));
      }
      add(['json'], 'order', [JSON.stringify({ [name]: text })]);
    }
  }
  // Web API has no formatter for multipart forms, which the refusals below show once.
  const ways = framework === 'web-api' ? ['query', 'form'] : ['query', 'form', 'multipart'];
  add(ways, 'order', FIELDS);
  add(['query', 'form'], 'order', ESCAPED);
  add(ways, 'person', PEOPLE);
  add(['json'], 'order', ORDER_JSON);
  add(['json'], 'person', PERSON_JSON);

  for (const [culture, forms] of Object.entries(CULTURES)) {
    for (const fields of forms) {
      const pairs = fields.split('&').map((pair) => pair.split('='));
      const encoded = pairs.map(([name, text]) => encode(name, text)).join('&');
      const payloads = { form: encoded, query: encoded, json: JSON.stringify(Object.fromEntries(pairs)) };
      for (const way of culture === 'de-DE' ? ['form', 'query', 'json'] : ['form']) {
        const request = SENDERS[way]('order', payloads[way]);
        request.headers['x-culture'] = culture;
        requests.set(`${way} ${culture} ${fields}`, request);
      }
    }
  }

  requests.set('reply', get('/reply'));
  if (framework === 'mvc5') return requests;
  const key = '0F8FAD5BD9CB469FA16570867728950E';
  for (const path of [`9007199254740993/${key}/paid`, `1/${key}/2`, 'x/y/z'])
    requests.set(`path ${path}`, get(`/path/${path}`));
  for (const status of [...range(400, 432), ...range(500, 512)])
    requests.set(`refusal ${status}`, get(`/status/${status}`));
  return requests
    .set('refusal of a stranger', get('/private'))
    .set('refusal of a user', get('/private', { 'x-user': 'ann' }))
    .set('refusal of a path', get('/nowhere'))
    .set('refusal of a method', get('/order/json'))
    .set('refusal of text', post('/order/json', 'text/plain', '{}'))
    .set('refusal of CSV', post('/order/json', 'text/csv', 'a,b'))
    .set('refusal of multipart', { ...SENDERS.multipart('order', 'Text=a'), url: '/order/json' })
    .set('refusal of a field', SENDERS.form('person', 'Name=Annabel&Age=x&Home.Zip=1'));
}
